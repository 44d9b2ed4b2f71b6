# Any base with Python 3.11 or later and its venv module will do.
ARG BASE_IMAGE=python:3.12-slim-bookworm

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/beamsplit
WORKDIR /src
COPY constraints.txt pyproject.toml README.md LICENSE ./
COPY clients/python/beamsplit_client/version.py clients/python/beamsplit_client/
COPY service service
RUN /opt/beamsplit/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --create-home beamsplit && install --directory --owner beamsplit /data
COPY --from=build /opt/beamsplit /opt/beamsplit
ENV PATH=/opt/beamsplit/bin:/usr/local/bin:/usr/bin:/bin \
    BEAMSPLIT_HOST=0.0.0.0 \
    BEAMSPLIT_PORT=8000 \
    BEAMSPLIT_DATA_DIR=/data
USER 10001
WORKDIR /home/beamsplit
VOLUME /data
EXPOSE 8000
# http.client, unlike urllib, ignores a lab's HTTP_PROXY.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['BEAMSPLIT_PORT']), timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["beamsplit", "serve"]
