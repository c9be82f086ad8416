FROM python:3.11-slim-bookworm
# For backup and restore. The client must be no older than the server.
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-client-15 \
    && rm -rf /var/lib/apt/lists/*
RUN --mount=target=/source,rw pip install --no-cache-dir --constraint /source/requirements.txt /source
RUN useradd --system yakkan && install -d -o yakkan -m 700 /var/lib/yakkan
USER yakkan
WORKDIR /var/lib/yakkan
ENV YAKKAN_HOME=/var/lib/yakkan
ENTRYPOINT ["yakkan"]
