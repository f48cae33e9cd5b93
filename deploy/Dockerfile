# From the repository's root:  docker build -f deploy/Dockerfile -t REGISTRY/tfvol:0.7.0 .
ARG BASE=docker.io/library/python:3.12-slim
FROM $BASE

# The chart's rayVersion.
ARG RAY=2.61.0
# tfvol's extras: gcs for gs://, azure for az://, zgy and vds for those files. s3:// needs none.
ARG EXTRAS=gcs,azure
# Every node must be at least this CPU. x86-64-v3 has AVX2 and FMA; on ARM, give generic.
ARG CPU=x86-64-v3

# Numba files each kernel under the CPU that it was compiled for. With that fixed, every node finds the same ones.
ENV PATH=/opt/tfvol/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/var/cache/tfvol \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    OMP_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1 \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=off

# The libraries come first, so that a change to tfvol does not install them again.
# Numba 0.68 knows a source file by its content, not by its time, which image layers do not keep exactly.
COPY pyproject.toml /usr/src/tfvol/
RUN cd /usr/src/tfvol && mkdir tfvol && touch README.md && echo '__version__ = "0"' >tfvol/version.py \
    && python -m venv /opt/tfvol \
    && /opt/tfvol/bin/pip install --no-cache-dir "/usr/src/tfvol[$EXTRAS]" "ray[default]==$RAY" "numba>=0.68"

COPY README.md deploy/compile_kernels.py /usr/src/tfvol/
COPY tfvol /usr/src/tfvol/tfvol
RUN /opt/tfvol/bin/pip install --no-cache-dir --no-deps --force-reinstall /usr/src/tfvol
COPY deploy/ray_command.py /opt/tfvol/bin/ray

RUN useradd --uid 1000 --user-group --home-dir /tmp tfvol && install -d -o tfvol -g tfvol /var/cache/tfvol
USER 1000:1000
WORKDIR /tmp

# -P keeps the source folder off the import path, so that the installed package is the one compiled.
RUN python -P /usr/src/tfvol/compile_kernels.py

CMD ["tfvol", "--help"]
