# A trial stack for one machine: no passwords, no TLS, and every port on loopback.
#   docker compose --profile demo --profile monitoring up --build --scale worker=2
name: assort-stream

x-assort-stream: &assort-stream
  build:
    context: .
    dockerfile: worker/Dockerfile
  environment:
    ASSORT_KAFKA_BOOTSTRAP: kafka:19092
    ASSORT_REDIS_URL: redis://redis:6379
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-not-a-worker: &not-a-worker
  <<: *assort-stream
  healthcheck:
    disable: true

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      # A client is sent to the address that its listener advertises, so the host needs its own.
      KAFKA_LISTENERS: HOST://:9092,COMPOSE://:19092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,COMPOSE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,COMPOSE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: COMPOSE
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      start_period: 60s
    restart: unless-stopped

  redis:
    image: redis:8.2.1-alpine
    command: [redis-server, --appendonly, "yes"]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s
    restart: unless-stopped

  topics:
    <<: *not-a-worker
    command: [topics, create]
    depends_on:
      kafka: {condition: service_healthy}

  worker: # its health check is the image's
    <<: *assort-stream
    environment:
      ASSORT_KAFKA_BOOTSTRAP: kafka:19092
      ASSORT_REDIS_URL: redis://redis:6379
      ASSORT_API_HOST: 0.0.0.0
      ASSORT_API_PORT: "8000"
      ASSORT_API_TOKEN: ${ASSORT_API_TOKEN:-trial-token}
    ports: ["127.0.0.1::8080", "127.0.0.1::8000"] # free ones: docker compose port worker 8000
    volumes: ["cache:/var/lib/assort-stream"] # shared, so one worker builds the index for all
    stop_grace_period: 60s
    depends_on:
      redis: {condition: service_healthy}
      topics: {condition: service_completed_successfully}
    restart: unless-stopped

  learner: # it follows orders, and runs learning and experiments
    <<: *assort-stream
    command: [learn]
    volumes: ["cache:/var/lib/assort-stream"]
    depends_on:
      redis: {condition: service_healthy}
      topics: {condition: service_completed_successfully}
    restart: unless-stopped

  console: # http://127.0.0.1:8070, with any user name and the token as the password
    <<: *assort-stream
    command: [console, --host, 0.0.0.0]
    environment:
      ASSORT_KAFKA_BOOTSTRAP: kafka:19092
      ASSORT_REDIS_URL: redis://redis:6379
      ASSORT_CONSOLE_TOKEN: ${ASSORT_CONSOLE_TOKEN:-trial-token}
    ports: ["127.0.0.1:8070:8070"]
    volumes: ["cache:/var/lib/assort-stream"]
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 8070))"]
    depends_on:
      redis: {condition: service_healthy}
      topics: {condition: service_completed_successfully}
    restart: unless-stopped

  refresh: # first put a prepared folder on its volume: see docs/deployment.md
    <<: *not-a-worker
    profiles: [refresh]
    build:
      context: .
      dockerfile: worker/Dockerfile
      target: offline
    command: [refresh, /shop/prepared, --every, 24h]
    volumes: ["shop:/shop", "cache:/var/lib/assort-stream"]
    tmpfs: [/tmp]
    depends_on:
      redis: {condition: service_healthy}
      topics: {condition: service_completed_successfully}
    restart: unless-stopped

  shop:
    <<: *not-a-worker
    profiles: [demo]
    command: [load, /examples/shop]
    volumes: ["./examples:/examples:ro"]
    depends_on:
      redis: {condition: service_healthy}
      topics: {condition: service_completed_successfully}

  shoppers:
    <<: *not-a-worker
    profiles: [demo]
    entrypoint: [python, /examples/python/shoppers.py]
    volumes: ["./examples:/examples:ro"]
    stop_signal: SIGINT
    depends_on:
      shop: {condition: service_completed_successfully}
      worker: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro"]
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:9090/-/ready"]
      interval: 10s

  grafana:
    image: grafana/grafana:12.1.1
    profiles: [monitoring]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/assort-stream.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/assort-stream.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/assort-stream.json:ro
    healthcheck:
      test: [CMD, wget, -q, --spider, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      start_period: 30s
    depends_on:
      prometheus: {condition: service_healthy}

volumes:
  cache:
  kafka:
  redis:
  shop:
