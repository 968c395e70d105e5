# docs/running.md explains the variables that this file needs.
name: syncd

x-syncd: &syncd
  build: .
  init: true
  volumes:
    # The whole folder: a mount of one file would keep showing the old one after an editor has replaced it.
    - type: bind
      source: ${SYNCD_FOLDER:?set it to the folder that holds syncd.yaml}
      target: /config
      read_only: true
  environment: &environment
    DATABASE_URL: postgresql://syncd@postgres/syncd
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}
    BROKER_URL: redis://:${BROKER_PASSWORD:?choose a password of letters and digits for the broker}@broker/0

x-part: &part
  <<: *syncd
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate: {condition: service_completed_successfully}
    broker: {condition: service_healthy}

x-probe: &probe
  interval: 30s
  timeout: 20s
  start_period: 60s

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: syncd
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for Postgres}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the image's first start runs a short-lived server on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=syncd]
      interval: 5s
      retries: 12

  # No volume: Postgres holds all state, so losing the broker loses nothing.
  broker:
    image: valkey/valkey:9
    restart: unless-stopped
    command: [valkey-server, --save, "", --requirepass, "${BROKER_PASSWORD:?choose a password for the broker}"]
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD:?choose a password for the broker}
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  migrate:
    <<: *syncd
    command: [migrate]
    depends_on:
      postgres: {condition: service_healthy}

  worker:
    <<: *part
    command: [worker]
    healthcheck:
      <<: *probe
      test: [CMD, syncd, health, worker]

  beat:
    <<: *part
    command: [beat]
    healthcheck:
      <<: *probe
      test: [CMD, syncd, health, beat]

  web:
    <<: *part
    command: [web, --address, 0.0.0.0, --port, "5556"]
    environment:
      <<: *environment
      SYNCD_HOOK_TOKEN: # these two are passed on if they are set
      SYNCD_CONSOLE_AUTH:
    ports:
      - 127.0.0.1:5556:5556
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:5556/healthz')"]

  flower:
    <<: *part
    command: [flower, --address, 0.0.0.0, --port, "5555"]
    environment:
      <<: *environment
      SYNCD_FLOWER_AUTH: ${SYNCD_FLOWER_AUTH:?set it to user:password}
    ports:
      - 127.0.0.1:5555:5555
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:5555/healthcheck')"]

volumes:
  postgres:
