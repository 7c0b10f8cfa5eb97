# From the root of the repository: docker build -f deploy/Dockerfile -t samplewright .
FROM python:3.11-slim

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/samplewright/ui

COPY . /source
RUN pip install --no-cache-dir --constraint /source/deploy/constraints.txt '/source[dask,sdmx]' \
    && rm -r /source \
    && useradd --create-home --uid 1000 samplewright

USER samplewright
WORKDIR /surveys
CMD ["samplewright", "--help"]
