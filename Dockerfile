# The server. docs/service.md says how to run it, and .ci/check-image runs these steps without an engine.
FROM python:3.14-slim

COPY pyproject.toml README.md LICENSE /src/
COPY core /src/core
COPY plugins /src/plugins
COPY proto /src/proto
COPY server /src/server
COPY client /src/client
COPY cli /src/cli
RUN python -m pip install --no-cache-dir --only-binary :all: --root-user-action ignore /src

# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 50051

# Over plain HTTP on loopback, so that it needs none of the callers' certificates.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["python", "-c", "import http.client, sys; c = http.client.HTTPConnection('127.0.0.1:9464'); c.request('GET', '/health'); sys.exit(c.getresponse().status != 200)"]

# It starts only if it is given TLS and a check of callers, or --insecure.
ENTRYPOINT ["stablehinf", "serve", "--listen=0.0.0.0:50051", "--metrics=9464"]
