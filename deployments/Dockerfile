# A Prefect worker with fungp-fleet installed from its wheel. From the repository's root:
#
#   docker build --file deployments/Dockerfile --tag fungp-fleet .
#   docker run --env PREFECT_API_URL --env FUNGP_NOTIFY --user "$(id -u)" --volume /srv/fungp:/srv/fungp fungp-fleet
FROM python:3.11-slim AS wheel
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY preprocessing preprocessing
COPY fungp fungp
COPY reports reports
COPY flows flows
RUN python -m pip wheel --no-deps --wheel-dir /wheels .

FROM python:3.11-slim
COPY constraints.txt /wheels/
COPY --from=wheel /wheels /wheels
RUN python -m venv /opt/fungp \
    && /opt/fungp/bin/python -m pip install --no-cache-dir --constraint /wheels/constraints.txt \
    "$(echo /wheels/*.whl)[delta,s3]"
ENV PATH=/opt/fungp/bin:$PATH \
    HOME=/tmp \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false
USER 1000
WORKDIR /tmp
CMD ["prefect", "worker", "start", "--pool", "fungp", "--type", "process"]
