# Build from the project's root:  docker build -f docker/Dockerfile -t hasdash .
#
# Add --build-arg RUNTIME=with-ffmpeg for the variant that a route's `transcode` needs.
#
# The builder needs cargo and a C compiler. The runtime needs glibc, libgcc and CA certificates.
ARG BUILDER=rust:1.95-slim-bookworm
ARG RUNTIME=gcr.io/distroless/cc-debian12:nonroot
ARG DEBIAN=debian:bookworm-slim

FROM ${BUILDER} AS dependencies
WORKDIR /build
# Dependencies are built alone first, so that a change to the source reuses this layer.
COPY Cargo.toml Cargo.lock ./
COPY vendor vendor
RUN mkdir src benches \
    && touch src/lib.rs benches/cut.rs \
    && echo 'fn main() {}' > src/main.rs \
    && cargo build --profile dist --locked

FROM dependencies AS build
COPY src src
COPY plugins plugins
COPY demo/titles demo/titles
# The copied files are older than the stand-ins that were built above.
RUN touch src/lib.rs src/main.rs && cargo build --profile dist --locked

FROM ${DEBIAN} AS with-ffmpeg
# Debian keeps only its latest versions, so a pinned one would soon be gone.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates ffmpeg \
    && rm -rf /var/lib/apt/lists/*

FROM ${RUNTIME}
LABEL org.opencontainers.image.title="hasdash" \
      org.opencontainers.image.description="Serves OIPF HAS catalogs as MPEG-DASH, and DASH as HAS" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /build/target/dist/hasdash /usr/local/bin/hasdash
# hasdash writes only to cache.disk.path, so the container can be run with a read-only root.
USER 65532:65532
# Probes come from outside the container. The admin listener's actions then need HASDASH_ADMIN_TOKEN.
ENV HASDASH_ADMIN=0.0.0.0:9090
EXPOSE 8080 9090
ENTRYPOINT ["/usr/local/bin/hasdash"]
CMD ["serve"]
