# docker build -t cahnhilliard_fx .
# docker run --rm --shm-size 1g -v "$PWD:/work" cahnhilliard_fx mpirun -n 2 cahnhilliard-fx run case.toml
ARG BASE=mambaorg/micromamba:2.3.3
FROM ${BASE}
USER root

# pyvista renders through Mesa's EGL with no display.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libegl1 libgl1 libgl1-mesa-dri libopengl0 \
    && rm -rf /var/lib/apt/lists/*

# For a package mirror, or a proxy with a certificate authority of its own.
ARG MAMBA_SSL_VERIFY
ARG PIP_CERT
ARG PIP_INDEX_URL
ENV PATH=/opt/env/bin:/usr/local/bin:/usr/bin:/bin:/usr/sbin OMP_NUM_THREADS=1
WORKDIR /opt/source
COPY environment.yml environment.lock scripts/conda.sh docker/requirements.lock ./
# The image may run on an older processor than the one that builds it.
RUN . ./conda.sh \
    && export CONDA_OVERRIDE_ARCHSPEC="$(uname -m)" \
    && pinned_packages | create_environment --prefix /opt/env \
    && micromamba clean --yes --quiet --all --force-pkgs-dirs \
    && pip install --no-cache-dir -r requirements.lock

COPY pyproject.toml README.md LICENSE /opt/source/
COPY cahnhilliard_fx /opt/source/cahnhilliard_fx
COPY demos /opt/source/demos
COPY meshes /opt/source/meshes
RUN pip install --no-cache-dir --no-deps /opt/source && useradd --create-home --uid 1000 user

RUN install -d -o user -g user /work
USER user
ENV HOME=/home/user
WORKDIR /work
# Compile the usual kernels and forms now, so that a container's first run starts at once.
RUN cahnhilliard-fx run /opt/source/cahnhilliard_fx/examples/starter.toml --quiet --output /tmp/warm && rm -r /tmp/warm

EXPOSE 8888
# The base image's entry point would activate its own, empty environment.
ENTRYPOINT []
CMD ["jupyter", "lab", "--ip=0.0.0.0", "--no-browser"]
