# A Prefect server on PostgreSQL, and a worker. Set POSTGRES_PASSWORD (letters and digits),
# PREFECT_AUTH (user:password) and SURVEYS (a folder that uid 1000 can write), then:
#   docker compose -f deploy/compose.yaml up -d
#   cp deploy/prefect.yaml "$SURVEYS/shops/"    # and set the name and the times in the copy
#   docker compose -f deploy/compose.yaml exec -w /surveys/shops \
#     -e SAMPLEWRIGHT_SURVEY=/surveys/shops/survey.toml worker prefect deploy --all
x-samplewright: &samplewright
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  init: true

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-U", "prefect"]
      interval: 5s
      retries: 20

  server:
    <<: *samplewright
    command: prefect server start --host 0.0.0.0
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_CSRF_PROTECTION_ENABLED: "true"
      PREFECT_SERVER_UI_API_URL: /api
    ports:
      - 127.0.0.1:4200:4200
    healthcheck:
      test: ["CMD", "python", "-c", "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 5s
      retries: 60

  worker:
    <<: *samplewright
    command: prefect worker start --pool samplewright --type process --limit 3
    depends_on:
      server:
        condition: service_healthy
    environment:
      PREFECT_API_URL: http://server:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?}
    volumes:
      - ${SURVEYS:?}:/surveys

volumes:
  postgres:
