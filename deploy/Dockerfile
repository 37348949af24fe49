# From the repository's root: docker build --file deploy/Dockerfile --tag headroom .
FROM python:3.11-slim AS build
WORKDIR /source
COPY deploy/requirements.txt deploy/requirements.txt
RUN python -m venv /opt/headroom \
    && /opt/headroom/bin/pip install --no-cache-dir --requirement deploy/requirements.txt
COPY . .
RUN /opt/headroom/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim
RUN useradd --system --create-home --home-dir /var/lib/headroom headroom
COPY --from=build /opt/headroom /opt/headroom
ENV PATH=/opt/headroom/bin:$PATH HEADROOM_HOME=/var/lib/headroom
USER headroom
WORKDIR /var/lib/headroom
EXPOSE 8000
CMD ["gunicorn", "portal.wsgi", "--config", "python:portal.gunicorn", "--bind", "0.0.0.0:8000"]
