# docker compose up
# BEAMSPLIT_SCHEDULER=tcp://scheduler:8786 docker compose --profile cluster up --scale worker=4

x-beamsplit: &beamsplit
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

# Dask runs whatever code it is sent, so it stays on a network that only these services can reach.
x-dask: &dask
  <<: *beamsplit
  profiles: [cluster]
  networks: [cluster]
  healthcheck: {disable: true}

services:
  beamsplit:
    <<: *beamsplit
    command: [beamsplit, serve]
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, cluster]
    volumes: ["data:/data"]
    environment:
      BEAMSPLIT_API_KEY: ${BEAMSPLIT_API_KEY:-}
      BEAMSPLIT_ALLOWED_ORIGINS: ${BEAMSPLIT_ALLOWED_ORIGINS:-}
      BEAMSPLIT_SCHEDULER: ${BEAMSPLIT_SCHEDULER:-}
    # Past the deadline of a request, so that those in flight can finish.
    stop_grace_period: 310s

  scheduler:
    <<: *dask
    command: [dask, scheduler, --port, "8786", --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    depends_on: [scheduler]

networks:
  cluster:
    internal: true

volumes:
  data:
