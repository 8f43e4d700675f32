# One target for each service. From the repository's root:
#   docker build -f deploy/Dockerfile --target simp -t modtop-simp .

# Any image with Python 3.11 or newer as `python3`, with its venv module.
ARG BASE=python:3.12-slim-bookworm
# A builder without a layer cache can name a finished `build` image here.
ARG BUILD=build

FROM ${BASE} AS base
# Numba's cache is keyed by the processor, so kernels are compiled for a family. On ARM, use `generic`.
ARG KERNEL_CPU=x86-64-v3
ENV NUMBA_CPU_NAME=${KERNEL_CPU} NUMBA_CPU_FEATURES="" \
    PYTHONPATH=/opt/modtop/lib:/opt/modtop/dependencies GRPC_VERBOSITY=ERROR OPENBLAS_NUM_THREADS=1

FROM base AS build
ENV PATH=/opt/tools/bin:${PATH} UV_CONSTRAINT=requirements/dev.txt UV_COMPILE_BYTECODE=1 UV_PYTHON=python3
WORKDIR /src
COPY pyproject.toml ./
COPY requirements requirements
# hadolint ignore=DL3013
RUN python3 -m venv /opt/tools \
    && pip install --no-cache-dir -c requirements/dev.txt uv \
    && uv pip install -q --target /opt/modtop/dependencies -r pyproject.toml \
    && for service in coordinator fe-assembly convex-design polynomial-opt tiling simp; do \
        uv pip install -q --target "/opt/dependencies/$service" --group "$service" || exit; \
    done \
    && uv cache clean
COPY . .
# The cache also notes each source's time, which an image keeps to the second only.
RUN uv pip install -q --target /opt/modtop/lib --no-deps . \
    && find /opt/modtop/lib -exec touch -d @1000000000 {} + \
    && python3 -m compileall -qf /opt/modtop/lib \
    && NUMBA_CACHE_DIR=/opt/modtop/kernels python3 deploy/warm_up.py \
    && chmod -R a+rX /opt/modtop/kernels

# hadolint ignore=DL3006
FROM ${BUILD} AS built

FROM base AS runtime
COPY --from=built /opt/modtop/lib /opt/modtop/lib
COPY --from=built /opt/modtop/kernels /opt/modtop/kernels
COPY deploy/entrypoint.sh /opt/modtop/entrypoint.sh
ENV HOME=/tmp NUMBA_CACHE_DIR=/tmp/kernels \
    MODTOP_LISTEN=0.0.0.0:50510 MODTOP_HEALTH_LISTEN=0.0.0.0:50508 MODTOP_METRICS_LISTEN=0.0.0.0:50509
USER 10001:10001
WORKDIR /tmp
EXPOSE 50508 50509 50510

FROM runtime AS coordinator
COPY --from=built /opt/dependencies/coordinator /opt/modtop/dependencies
ENTRYPOINT ["/opt/modtop/entrypoint.sh", "coordinator"]

FROM runtime AS fe-assembly
COPY --from=built /opt/dependencies/fe-assembly /opt/modtop/dependencies
ENTRYPOINT ["/opt/modtop/entrypoint.sh", "fe-assembly"]

FROM runtime AS convex-design
COPY --from=built /opt/dependencies/convex-design /opt/modtop/dependencies
ENTRYPOINT ["/opt/modtop/entrypoint.sh", "convex-design"]

FROM runtime AS polynomial-opt
COPY --from=built /opt/dependencies/polynomial-opt /opt/modtop/dependencies
ENTRYPOINT ["/opt/modtop/entrypoint.sh", "polynomial-opt"]

FROM runtime AS tiling
COPY --from=built /opt/dependencies/tiling /opt/modtop/dependencies
ENTRYPOINT ["/opt/modtop/entrypoint.sh", "tiling"]

FROM runtime AS simp
COPY --from=built /opt/dependencies/simp /opt/modtop/dependencies
ENTRYPOINT ["/opt/modtop/entrypoint.sh", "simp"]
