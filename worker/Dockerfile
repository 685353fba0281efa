# From the repository's root:
#   docker build -f worker/Dockerfile -t assort-stream:0.3.0 .
#   docker build -f worker/Dockerfile -t assort-stream-offline:0.3.0 --target offline .

FROM python:3.11.13-bookworm AS build
# Annoy's own flags, less -march=native, which would crash the image on a CPU older than the
# builder's. With no -march, the compiler targets every CPU of its architecture.
ARG ANNOY_COMPILER_ARGS="-O3,-std=c++14,-fpermissive,-ffast-math,-fno-associative-math,-DANNOYLIB_MULTITHREADED_BUILD"
WORKDIR /src
COPY constraints.txt ./
# A layer of its own, so that a change to the code does not compile Annoy again. A cached wheel
# could have been built with any flags.
RUN python -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir --no-binary annoy --constraint constraints.txt annoy
COPY pyproject.toml README.md LICENSE NOTICE ./
COPY assort_stream assort_stream
ARG EXTRAS="console"
# The kernels are compiled for each level of CPU, so a new container starts at once.
RUN /opt/venv/bin/pip install --no-cache-dir --constraint constraints.txt ".[$EXTRAS]" \
    && NUMBA_CACHE_DIR=/opt/venv/kernels \
       /opt/venv/bin/python -I -m assort_stream.solver.cross_compile assort_stream.worker.warm

FROM build AS build-offline
# By name, so that pip adds the extra to what is installed, and the kernels stay valid.
RUN /opt/venv/bin/pip install --no-cache-dir --constraint constraints.txt "assort-stream[offline]"

FROM python:3.11.13-slim-bookworm AS runtime
RUN useradd --uid 10001 --user-group --no-create-home assort \
    && install -d -o assort -g assort /var/lib/assort-stream /shop
# A process writes only under the volume, into which it copies its kernels.
ENV PATH="/opt/venv/bin:$PATH" \
    PYTHONDONTWRITEBYTECODE=1 \
    NUMBA_CACHE_DIR=/var/lib/assort-stream/numba \
    ASSORT_DATA_DIR=/var/lib/assort-stream/data
VOLUME /var/lib/assort-stream
USER 10001:10001
ENTRYPOINT ["assort-stream"]

# For `prepare`, `evaluate` and `refresh`. They also write to /shop and /tmp.
FROM runtime AS offline
COPY --from=build-offline /opt/venv /opt/venv
ENV MPLCONFIGDIR=/var/lib/assort-stream/matplotlib
CMD ["refresh", "/shop/prepared"]

# The default: the worker, the learner, the console and the commands for ops.
FROM runtime AS worker
COPY --from=build /opt/venv /opt/venv
ENV ASSORT_HTTP_HOST=0.0.0.0 \
    ASSORT_HTTP_PORT=8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', os.environ['ASSORT_HTTP_PORT']); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["worker"]
