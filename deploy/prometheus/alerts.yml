groups:
  - name: assort-stream
    rules:
      - alert: AssortNoWorkerReady
        expr: absent(assort_ready == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No worker is ready.
          description: /readyz gives each worker's reason. If none answers, none is running.

      - alert: AssortWorkerNotReady
        expr: assort_ready == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has not been ready for ten minutes."
          description: Its /readyz gives the reason.

      - alert: AssortFallingBehind
        expr: sum by (namespace, job) (assort_consumer_lag) > 10000
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanize }} events are waiting."
          description: If every worker is ready, add more, up to the sessions topic's partitions.

      - alert: AssortSlowAnswers
        expr: |
          histogram_quantile(
            0.99, sum by (namespace, job, le) (rate(assort_latency_seconds_bucket[5m]))
          ) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One event in a hundred waits {{ $value | humanizeDuration }} or more."
          description: See which stage is slow. A producer's wrong clock also shows here.

      - alert: AssortDeliveryFailing
        expr: rate(assort_delivery_failures_total[5m]) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps failing to publish or commit."
          description: Its log has the broker's error. The events are kept, and read again.

      - alert: AssortDeadLetters
        expr: |
          sum by (namespace, job) (rate(assort_events_total{outcome="dead_letter"}[5m]))
            / sum by (namespace, job) (rate(assort_events_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of events are refused."
          description: Run `assort-stream dead-letters list` for the causes.

      - alert: AssortEmptyAnswers
        expr: |
          sum by (namespace, job) (rate(assort_events_total{outcome="empty"}[5m]))
            / sum by (namespace, job) (rate(assort_events_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of events get nothing to show."
          description: Run `assort-stream catalog show` for stock and dormant assortments.

      - alert: AssortDegradedAnswers
        expr: |
          sum by (namespace, job) (rate(assort_degraded_answers_total[5m]))
            / sum by (namespace, job) (rate(assort_answers_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of answers come from a fallback."
          description: Check Redis, the records in it, and the alerts on the catalogue.

      - alert: AssortRedisDown
        expr: assort_redis_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Redis does not answer {{ $labels.instance }} in time."
          description: Answers come from cached segments, with no personal weights.

      - alert: AssortCatalogStale
        expr: assort_catalog_staleness_seconds > 60
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The catalogue on {{ $labels.instance }} is {{ $value | humanizeDuration }} old."
          description: It may offer items that are out of stock. Its /readyz gives the reason.

      - alert: AssortCatalogIncomplete
        expr: assort_catalog_incomplete == 1
        labels: {severity: critical}
        annotations:
          summary: "The updates topic had lost records before {{ $labels.instance }} read it."
          description: Every answer is degraded. The worker's log has the remedy.

      - alert: AssortModelFaults
        expr: sum by (namespace, job, cause) (rate(assort_model_faults_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Records in Redis cannot be used: {{ $labels.cause }}."
          description: Their customers get degraded answers. The log names the records.

      - alert: AssortUnusableFields
        expr: sum by (namespace, job) (rate(assort_ignored_fields_total{cause="unusable"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Messages have fields whose values cannot be used.
          description: They are served without those fields. The log names each once.

      - alert: AssortUnknownFields
        # Pipelines often add fields of their own, so only their arrival is news.
        expr: |
          sum by (namespace, job) (rate(assort_ignored_fields_total{cause="unknown"}[1h])) > 0
            and sum by (namespace, job) (
              rate(assort_ignored_fields_total{cause="unknown"}[1h] offset 1h)
            ) == 0
        labels: {severity: info}
        annotations:
          summary: Messages have begun to carry fields that are not known.
          description: The log names each once. Look for one that is misspelt.

      - alert: AssortUpdatesRejected
        # Every worker reads every update, so the counts do not add up.
        expr: max by (namespace, job) (increase(assort_updates_total{outcome="rejected"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Catalogue updates were rejected.
          description: Run `assort-stream catalog show` for the causes. A replay counts them again.

      - alert: AssortIndexBuildFailing
        expr: increase(assort_index_builds_total{outcome="failed"}[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not build an index shard."
          description: Answers go on. Check the memory limit and the data directory's free space.

      - alert: AssortAnnoyLosingRevenue
        expr: |
          sum by (namespace, job) (rate(assort_annoy_revenue_loss_sum[30m]))
            / sum by (namespace, job) (rate(assort_annoy_revenue_loss_count[30m])) > 0.05
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Annoy's answers give up {{ $value | humanizePercentage }} of the best revenue."
          description: Move the placement to the exact index.

      - alert: AssortFeedbackStalled
        expr: assort_learner_holding == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: Answers go out but no orders come in, so learning is on hold.
          description: Check what writes the feedback topic. A quiet shop needs a longer `for`.

      - alert: AssortLearnerBehind
        expr: assort_learner_delay_seconds > 900 and assort_learner_holding == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind."
          description: Add learners, up to the assortments topic's partitions.

      - alert: AssortNoLearnerReady
        # Silent in a shop that has run no learner in the last day.
        expr: |
          max by (namespace, job) (max_over_time(assort_learner_ready[1d]))
            unless max by (namespace, job) (assort_learner_ready == 1)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No learner is ready. Shelves have stopped following orders.
          description: /readyz gives each learner's reason. If none answers, none is running.

      - alert: AssortFeedbackRefused
        expr: increase(assort_learner_feedback_total{outcome="dead_letter"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: Feedback is being refused, so orders are missing from learning and experiments.
          description: Run `assort-stream dead-letters list` for the causes.

      - alert: AssortLearnerRedisFull
        expr: assort_learner_redis_full == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Redis is full, so shelves no longer follow orders.
          description: Orders wait in Kafka. Raise maxmemory, or see `assort-stream learned memory`.

      - alert: AssortLearnerGivingUp
        expr: increase(assort_learner_given_up_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A learner's table is full, so it keeps no further {{ $labels.outcome }}."
          description: Raise ASSORT_LEARNER_MAX_ENTRIES, or end the experiment.

      - alert: AssortTrendStale
        expr: assort_trend_staleness_seconds > 300 and assort_redis_up == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot read the latest orders from Redis."
          description: Its shelves stand as they were. Its log has the cause.

      - alert: AssortModelOld
        # Silent for a model that does not say when it was fitted.
        expr: |
          time() - max by (namespace, job) (assort_model_fitted_through_seconds > 0) > 7 * 86400
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The newest order in the model's fit is {{ $value | humanizeDuration }} old."
          description: Run `assort-stream status`, and read the log of the last refresh.

      - alert: AssortApiFailing
        # 499 is a request whose client reset the connection before the reply.
        expr: |
          sum by (namespace, job, route) (
            rate(assort_api_responses_total{route!="/readyz", status=~"5..|499"}[5m])
          ) / sum by (namespace, job, route) (rate(assort_api_responses_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to {{ $labels.route }} fail."
          description: Each 503 names its cause. If that is overload, add workers.

      - alert: AssortApiRefusing
        expr: |
          sum by (namespace, job, route) (
            rate(assort_api_responses_total{route=~"/v1/.*", status=~"4[0-8]."}[5m])
          ) / sum by (namespace, job, route) (rate(assort_api_responses_total[5m])) > 0.01
          or
          # Requests for no route, or that never came whole, once they outnumber all the others.
          sum by (namespace, job, route) (
            rate(assort_api_responses_total{route="other", status=~"4.."}[5m])
          ) / ignoring (route) group_left sum by (namespace, job) (
            rate(assort_api_responses_total{route!="/readyz"}[5m])
          ) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to {{ $labels.route }} are refused."
          description: They make no dead letter. Each reply names its cause; 401 is a wrong token.

      - alert: AssortApiSlow
        expr: |
          histogram_quantile(
            0.99, sum by (namespace, job, le) (rate(assort_api_latency_seconds_bucket[5m]))
          ) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One HTTP answer in a hundred takes {{ $value | humanizeDuration }} or more."
          description: See which stage is slow. If none is, add workers.

      - alert: AssortApiPublishingLate
        expr: assort_api_publish_delay_seconds > 60
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "HTTP answers have waited {{ $value | humanizeDuration }} for Kafka."
          description: They are lost if the buffer fills or the worker stops. Its log has the cause.

      - alert: AssortApiDroppingAnswers
        expr: increase(assort_api_dropped_answers_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} gave HTTP answers that were never published."
          description: The learner will not see them. Check Kafka, or raise ASSORT_API_BUFFER_MB.
