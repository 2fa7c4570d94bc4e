# Any base with a shell and Python 3.11 or later, venv included, will do.
ARG BASE_IMAGE=python:3.13-slim-bookworm

FROM ${BASE_IMAGE} AS base
# The processor that the kernels are compiled for. Left to itself, numba would tie them to the
# builder's, and compile them again at every start on another. By default they are compiled for
# several levels of processor, and the entrypoint takes the best that it can run.
ARG KERNEL_CPU=""
ENV PATH=/opt/pdvg/bin:$PATH \
    KERNEL_CPU=${KERNEL_CPU} \
    NUMBA_CPU_NAME=${KERNEL_CPU:-generic} \
    NUMBA_CPU_FEATURES=""

FROM base AS build
# For a build without an index: a folder of wheels, and PIP_NO_INDEX=1.
ARG PIP_FIND_LINKS
ARG PIP_NO_INDEX
WORKDIR /src
COPY deploy/requirements.lock ./
RUN python3 -m venv /opt/pdvg \
    && /opt/pdvg/bin/pip install --no-cache-dir --require-hashes --requirement requirements.lock
COPY pyproject.toml README.md ./
COPY client client
COPY service service
COPY deploy/compile_kernels.sh deploy/cpu_levels.sh /opt/pdvg/bin/
# Numba's cache may depend on the sources' times, of which an image keeps only whole seconds.
RUN /opt/pdvg/bin/pip install --no-cache-dir --no-deps . \
    && /opt/pdvg/bin/pip check \
    && find /opt/pdvg -path '*/pdvg_service/*.py' -exec touch -d @1000000000 {} + \
    && python -m compileall -q /opt/pdvg/lib/python3*/site-packages/pdvg_service \
    && PDVG_CACHE_DIR=/opt/pdvg/kernels sh /opt/pdvg/bin/compile_kernels.sh
COPY deploy/entrypoint.sh /opt/pdvg/bin/entrypoint.sh

FROM base
COPY --from=build /opt/pdvg /opt/pdvg
ENV PDVG_LISTEN=0.0.0.0:50051 \
    PDVG_HEALTH_LISTEN=0.0.0.0:50052 \
    PDVG_METRICS_LISTEN=0.0.0.0:9464 \
    PDVG_CACHE_DIR=/tmp/pdvg-kernels \
    HOME=/tmp
USER 10001:10001
WORKDIR /tmp
EXPOSE 50051 50052 9464
HEALTHCHECK --interval=10s --timeout=8s --start-period=120s \
    CMD ["sh", "-c", "exec pdvg health --server \"127.0.0.1:${PDVG_HEALTH_LISTEN##*:}\""]
ENTRYPOINT ["sh", "/opt/pdvg/bin/entrypoint.sh"]
CMD ["serve"]
