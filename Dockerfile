# Any image with Python 3.11 or later and its venv module will do.
ARG BASE=python:3.11-slim

FROM ${BASE} AS base
# Compiled kernels are cached for one CPU model, and the builder's is not the roadside's.
ENV PATH=/opt/svep/bin:$PATH \
    NUMBA_CPU_NAME=generic

FROM base AS build
# For example "maps", to take map files, or "sumo,plots", to take plain OpenStreetMap too.
ARG EXTRAS=""
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY svep_core svep_core
COPY app app
COPY clients/python clients/python
RUN python3 -m venv /opt/svep \
    && /opt/svep/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}" \
    && /opt/svep/bin/pip uninstall --yes pip setuptools \
    && NUMBA_CACHE_DIR=/opt/svep/kernels /opt/svep/bin/python -P -c \
        "from svep_app.service.workers.kernels import load_kernels; load_kernels()" \
    && chmod -R a+rX /opt/svep

FROM base
ARG EXTRAS=""
# SUMO's wheels load these, though svep opens none of its windows. With that extra, BASE must be Debian or Ubuntu.
RUN case "$EXTRAS" in *sumo*) \
        apt-get update \
        && apt-get install --yes --no-install-recommends libatomic1 libexpat1 libgl1 libx11-6 libxext6 libxrender1 \
        && rm -r /var/lib/apt/lists/* ;; \
    esac
COPY --from=build /opt/svep /opt/svep
RUN case "$EXTRAS" in *sumo*) python -P -c "import libsumo" && netconvert --version ;; esac
RUN install -d -o 10001 -g 10001 -m 700 /data
# numba reads only from a cache that it could write to, so the entry point copies ours to memory.
ENV NUMBA_CACHE_DIR=/dev/shm/svep-kernels \
    SVEP_HOST=0.0.0.0 \
    SVEP_PORT=8000 \
    SVEP_DATA_DIR=/data
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "-P", "-m", "svep_app.service.probe"]
ENTRYPOINT ["sh", "-c", "cp -RT /opt/svep/kernels \"$NUMBA_CACHE_DIR\" && exec svep \"$@\"", "svep"]
CMD ["serve"]
