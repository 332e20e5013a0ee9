# sdu with Prefect on Postgres and Redis, and a dask cluster. See docs/operating/deployment.md.
#
#   cp .env.example .env    # and fill in the secrets
#   docker compose up --build -d
name: sdu

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

# One image serves Prefect, dask and sdu, so that their versions always agree.
x-sdu: &sdu
  <<: *service
  image: sdu:local
  pull_policy: never
  user: "10001:10001"
  init: true

x-health: &health
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 5m
  start_interval: 2s

x-volumes: &volumes
  - ${STORE_FOLDER:-store}:/data
  - ./deploy/settings:/settings:ro

# Docker may give every container a proxy. The services must reach each other without it.
x-direct: &direct "127.0.0.1,localhost,prefect-server,dask-scheduler,${NO_PROXY:-}"

x-prefect-env: &prefect-env
  NO_PROXY: *direct
  no_proxy: *direct
  PREFECT_API_URL: http://prefect-server:4200/api
  PREFECT_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}
  PREFECT_UI_URL: http://localhost:${PREFECT_PORT:-4200}
  PREFECT_SERVER_ANALYTICS_ENABLED: "false"
  PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
  DO_NOT_TRACK: "1"

x-server-env: &server-env
  <<: *prefect-env
  PREFECT_SERVER_API_AUTH_STRING: admin:${PREFECT_PASSWORD:?set it in .env}
  PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://localhost:${PREFECT_PORT:-4200}
  PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/prefect
  PREFECT_SERVER_DATABASE_TIMEOUT: "60"
  PREFECT_REDIS_MESSAGING_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
  PREFECT_SERVER_DOCKET_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/1
  PREFECT_MESSAGING_BROKER: prefect_redis.messaging
  PREFECT_MESSAGING_CACHE: prefect_redis.messaging
  PREFECT_SERVER_EVENTS_CAUSAL_ORDERING: prefect_redis.ordering
  PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect_redis.lease_storage
  PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
  PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: P14D
  PREFECT_SERVER_UI_API_URL: /api
  PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/sdu/pages
  PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"

x-store-env: &store-env
  SDU_STORE: /data
  SDU_CONFIG: /settings/sdu.toml

x-run-env: &run-env
  <<: [*prefect-env, *store-env]
  SDU_SCHEDULER: tcp://dask-scheduler:8786
  # Without a value, each is passed on only if it is set.
  HTTPS_PROXY:
  HTTP_PROXY:
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:-}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:-}

services:
  postgres:
    <<: *service
    image: postgres:16.10-bookworm
    user: postgres
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=prefect]

  redis:
    <<: *service
    image: redis:7.4.5-bookworm
    user: redis
    # The password goes in by standard input, so that no process list shows it.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        bind 0.0.0.0
        port 6379
        appendonly yes
        requirepass $$REDISCLI_AUTH
        END
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: ["redis:/data"]
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli -p 6379 ping | grep -q PONG]

  prefect-server:
    <<: *sdu
    build: { context: ., dockerfile: deploy/Dockerfile }
    pull_policy: build
    command: [prefect, server, start, --no-services, --host=0.0.0.0, --port=4200]
    environment: *server-env
    ports: ["127.0.0.1:${PREFECT_PORT:-4200}:4200"]
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -m, sdu_app.serve.probe, "http://127.0.0.1:4200/api/ready"]

  prefect-services:
    <<: *sdu
    command: [prefect, server, services, start]
    environment: *server-env
    depends_on:
      prefect-server: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -m, sdu_app.serve.probe, services]

  bootstrap:
    <<: *sdu
    restart: "no"
    command: [sdu, bootstrap]
    environment:
      <<: *run-env
      SDU_WEBHOOK: ${SDU_WEBHOOK:-}
      SDU_CRON: ${SDU_CRON:-}
    volumes: *volumes
    depends_on:
      prefect-services: { condition: service_healthy }

  worker:
    <<: *sdu
    command: [prefect, worker, start, --pool=sdu, --install-policy=never, --with-healthcheck]
    environment:
      <<: *run-env
      PREFECT_WORKER_WEBSERVER_HOST: 127.0.0.1
      PREFECT_WORKER_WEBSERVER_PORT: "8080"
    volumes: *volumes
    depends_on:
      bootstrap: { condition: service_completed_successfully }
      dask-worker: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -m, sdu_app.serve.probe, "http://127.0.0.1:8080/health"]

  # It runs whatever it is sent, so its port is never published.
  dask-scheduler:
    <<: *sdu
    command: [dask, scheduler, --host=0.0.0.0, --port=8786, --no-dashboard, "--dashboard-address=127.0.0.1:8787"]
    environment: *prefect-env
    healthcheck:
      <<: *health
      test: [CMD, python, -m, sdu_app.serve.probe, "http://127.0.0.1:8787/health"]

  dask-worker:
    <<: *sdu
    command:
      - dask
      - worker
      - tcp://dask-scheduler:8786
      - --nthreads=${DASK_THREADS:-4}
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8790
    environment: *run-env
    volumes: *volumes
    deploy:
      replicas: ${DASK_WORKERS:-2}
    depends_on:
      dask-scheduler: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -m, sdu_app.serve.probe, "http://127.0.0.1:8790/health"]

  dashboard:
    <<: *sdu
    command: [sdu, dashboard, --host=0.0.0.0, --port=8050, "--prefect-url=http://localhost:${PREFECT_PORT:-4200}"]
    environment:
      <<: *store-env
      SDU_TOKEN: ${SDU_TOKEN:?set it in .env}
    volumes:
      - ${STORE_FOLDER:-store}:/data:ro
      - ./deploy/settings:/settings:ro
    ports: ["127.0.0.1:${DASHBOARD_PORT:-8050}:8050"]
    healthcheck:
      <<: *health
      test: [CMD, python, -m, sdu_app.serve.probe, "http://127.0.0.1:8050/livez"]

volumes:
  postgres:
  redis:
  store:
