# Build from the project's root: docker build -f deploy/Dockerfile -t sdu:local .
FROM python:3.11.13-slim-bookworm AS build
RUN python -m venv /opt/sdu
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/root/.cache/pip \
    /opt/sdu/bin/pip install --disable-pip-version-check -c constraints.txt '.[all]'

FROM python:3.11.13-slim-bookworm
# rasterio's wheel expects libexpat from the system.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
RUN groupadd --gid 10001 sdu && useradd --uid 10001 --gid sdu --create-home sdu \
    && install -d -o sdu -g sdu /data
COPY --from=build /opt/sdu /opt/sdu
ENV PATH=/opt/sdu/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/sdu/.cache/numba \
    SDU_STORE=/data
USER 10001:10001
WORKDIR /home/sdu
CMD ["sdu", "--help"]
