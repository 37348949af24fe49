# Copy environment.example to .env in this folder and fill it in. Put the TLS proxy in front of port 8000.
name: headroom

x-headroom: &headroom
  image: headroom
  pull_policy: never
  env_file: .env
  environment:
    SECRET_KEY: ${SECRET_KEY:?Set SECRET_KEY in .env}
    DATABASE_URL: postgresql://headroom:${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}@postgres/headroom
    REDIS_URL: redis://redis/0
  init: true
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_started}

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: headroom
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes: [database:/var/lib/postgresql/data]
    shm_size: 256mb
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, headroom]
      interval: 5s
      retries: 24
    restart: unless-stopped

  redis:
    image: redis:7
    command: [redis-server, --save, ""]
    restart: unless-stopped

  migrate:
    <<: *headroom
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: headroom migrate
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *headroom
    command: gunicorn portal.wsgi --config python:portal.gunicorn --bind 0.0.0.0:8000
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=15)"]
      timeout: 20s

  clearing:
    <<: *headroom
    command: celery -A portal.jobs.celery worker --queues clearing --hostname clearing@%h --without-gossip --without-mingle --without-heartbeat
    stop_grace_period: 2m

  general:
    <<: *headroom
    command: celery -A portal.jobs.celery worker --queues general --hostname general@%h --without-gossip --without-mingle --without-heartbeat
    stop_grace_period: 2m

  scheduler:
    <<: *headroom
    command: celery -A portal.jobs.celery beat

volumes:
  database:
