# From the repository's root:
#   docker build --file deploy/Dockerfile --build-arg EXTRAS=postgres,ray --tag dftree .

FROM python:3.11-bookworm AS build
ARG EXTRAS=""
COPY . /source
RUN python -m venv /opt/dftree \
    && /opt/dftree/bin/pip install --no-cache-dir "/source${EXTRAS:+[$EXTRAS]}"

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/dftree dftree
COPY --from=build /opt/dftree /opt/dftree
ENV PATH=/opt/dftree/bin:$PATH
ENV DFTREE_LISTEN=0.0.0.0:50051
USER 10001:10001
WORKDIR /var/lib/dftree
EXPOSE 50051
ENTRYPOINT ["dftree-server"]
