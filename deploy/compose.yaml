# All services on one machine, reachable from it alone, at 127.0.0.1:50510:
#   DATABASE_PASSWORD=... docker compose -f deploy/compose.yaml up --build --scale convex-design=2
name: modtop

x-service: &service
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 30s
  networks: [internal]
  environment:
    MODTOP_ALLOW_UNAUTHENTICATED: "true"

services:
  coordinator:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile, target: coordinator}
    depends_on:
      database: {condition: service_healthy}
    networks: [internal, default]
    ports: ["127.0.0.1:50510:50510"]
    environment:
      MODTOP_ALLOW_UNAUTHENTICATED: "true"
      MODTOP_ID: coordinator
      MODTOP_DATABASE: postgresql://modtop@database/modtop
      PGPASSWORD: ${DATABASE_PASSWORD:?choose a password for the job database}
      MODTOP_FE_ASSEMBLY: dns:fe-assembly:50510
      MODTOP_CONVEX_DESIGN: dns:convex-design:50510
      MODTOP_POLYNOMIAL_OPT: dns:polynomial-opt:50510
      MODTOP_TILING: dns:tiling:50510
      MODTOP_SIMP: dns:simp:50510
  fe-assembly:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile, target: fe-assembly}
  convex-design:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile, target: convex-design}
  polynomial-opt:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile, target: polynomial-opt}
  tiling:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile, target: tiling}
  simp:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile, target: simp}
  database:
    image: postgres:15
    restart: unless-stopped
    networks: [internal]
    volumes: ["jobs:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: modtop
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?choose a password for the job database}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=modtop]
      interval: 2s
      retries: 30

networks:
  internal: {internal: true}

volumes:
  jobs:
