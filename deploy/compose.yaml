# Copy yakkan.env.example to .env in this folder, fill it in, and run: docker compose up --detach
name: yakkan

x-yakkan: &yakkan
  build: {context: .., dockerfile: deploy/Dockerfile}
  env_file: .env
  environment:
    DATABASE_URL: postgresql://yakkan@database/yakkan
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    REDIS_URL: redis://redis:6379/0
  volumes: [home:/var/lib/yakkan]
  restart: unless-stopped
  depends_on:
    init: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  init:
    <<: *yakkan
    command: init
    restart: "no"
    depends_on:
      database: {condition: service_healthy}
  web:
    <<: *yakkan
    command: serve --host 0.0.0.0
    ports: ["127.0.0.1:8000:8000"] # for the HTTPS proxy alone
  worker:
    <<: *yakkan
    command: celery worker --concurrency 2
    stop_grace_period: 2m
  beat:
    <<: *yakkan
    command: celery beat
  database:
    image: postgres:15
    environment:
      POSTGRES_USER: yakkan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    healthcheck: {test: pg_isready --host localhost --username yakkan, interval: 5s, retries: 20}
    volumes: [database:/var/lib/postgresql/data]
    restart: unless-stopped
  redis:
    image: redis:7
    restart: unless-stopped

volumes:
  home:
  database:
