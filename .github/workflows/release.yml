# Builds the .deb, the tarball, the images and the chart from a tag such as v1.2.0, and attaches them to a release.
#
# The images are also pushed if the repository has the variable IMAGE_REPOSITORY, such as registry.example/hasdash,
# with the secrets REGISTRY_USER and REGISTRY_PASSWORD.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag, the crate and the chart agree
        run: packaging/check-version "$GITHUB_REF_NAME"

  packages:
    needs: version
    runs-on: ubuntu-24.04
    # A binary needs a C library as new as the one that it was built with.
    container: rust:1.95-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: cargo test --locked
      - run: packaging/build release
      - uses: actions/upload-artifact@v4
        with: {name: packages, path: release}

  image:
    needs: version
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: |
          version=${GITHUB_REF_NAME#v}
          docker build --file docker/Dockerfile --tag "hasdash:$version" .
          docker build --file docker/Dockerfile --tag "hasdash:$version-ffmpeg" --build-arg RUNTIME=with-ffmpeg .
          docker run --rm --entrypoint ffmpeg "hasdash:$version-ffmpeg" -version
          mkdir release
          for tag in "$version" "$version-ffmpeg"; do
            docker run --rm "hasdash:$tag" --version
            docker save "hasdash:$tag" | gzip > "release/hasdash-$tag-image.tar.gz"
          done
      - uses: actions/upload-artifact@v4
        with: {name: image, path: release}

  publish:
    needs: [packages, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with: {path: release, merge-multiple: true}
      - name: Package the chart
        run: helm package docker/chart --destination release
      - name: Push the images
        if: vars.IMAGE_REPOSITORY != ''
        env:
          REPOSITORY: ${{ vars.IMAGE_REPOSITORY }}
          REGISTRY_USER: ${{ secrets.REGISTRY_USER }}
          REGISTRY_PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          version=${GITHUB_REF_NAME#v}
          docker login "${REPOSITORY%%/*}" --username "$REGISTRY_USER" --password-stdin <<< "$REGISTRY_PASSWORD"
          for tag in "$version" "$version-ffmpeg"; do
            docker load --input "release/hasdash-$tag-image.tar.gz"
            docker tag "hasdash:$tag" "$REPOSITORY:$tag"
            docker push "$REPOSITORY:$tag"
          done
      - name: Make the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          sums=$(cd release && sha256sum -- *)
          echo "$sums" > release/SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes release/*
