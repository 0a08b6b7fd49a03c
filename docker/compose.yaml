# hasdash in front of a sample origin:  docker compose -f docker/compose.yaml up --build
#
#   http://localhost:8080/film/manifest.mpd?format=dash-split
#   http://localhost:9090/?path=/film/manifest.mpd   (the inspector; its token is "demo")

name: hasdash

services:
  origin:
    image: nginx:1.28-alpine
    volumes:
      - ../demo/titles:/usr/share/nginx/html:ro

  hasdash:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    depends_on: [origin]
    environment:
      HASDASH_ORIGIN: http://origin
      HASDASH_ALIAS: http://legacy.example
      HASDASH_ADMIN_TOKEN: ${HASDASH_ADMIN_TOKEN:-demo}
    ports:
      - 127.0.0.1:8080:8080
      - 127.0.0.1:9090:9090
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
