FROM python:3.13-slim AS build
RUN python -m venv /opt/netshift
WORKDIR /source
COPY requirements/all.txt ./
RUN /opt/netshift/bin/pip install --no-cache-dir --requirement all.txt
COPY pyproject.toml README.md ./
COPY service ./service
RUN /opt/netshift/bin/pip install --no-cache-dir --no-deps .

FROM python:3.13-slim
COPY --from=build /opt/netshift /opt/netshift
ENV PATH=/opt/netshift/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NETSHIFT_HTTP=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464 9470
# http.client, unlike urllib, ignores any proxy in the environment.
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['NETSHIFT_HTTP'].rpartition(':')[2]), timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["netshift"]
CMD ["serve"]
