# For replicas that are scraped as the job "pdvg".
groups:
  - name: pdvg
    rules:
      - alert: PdvgDown
        expr: absent(pdvg_ready{job="pdvg"} == 1)
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No replica is serving.

      - alert: PdvgReplicaDown
        expr: up{job="pdvg"} == 0 or pdvg_ready{job="pdvg"} == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} is not serving."

      - alert: PdvgInternalErrors
        expr: sum by (grpc_method) (increase(grpc_server_handled_total{job="pdvg", grpc_code="INTERNAL"}[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.grpc_method }} failed inside the server. The log has the stack."

      - alert: PdvgInternalErrorsInRoutes
        expr: sum(increase(pdvg_routes_total{job="pdvg", outcome="internal"}[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "A route of EvaluateRoutes failed inside the server. The log has the stack."

      - alert: PdvgOverloaded
        expr: |
          sum(rate(pdvg_rejected_total{job="pdvg", reason="OVERLOADED"}[5m]))
            / sum(rate(grpc_server_handled_total{job="pdvg", grpc_service="pdvg.v1.PlannerService"}[5m]))
            > 0.05
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Over 5% of calls are turned away. Add replicas.

      - alert: PdvgSlowQueue
        expr: histogram_quantile(0.95, sum by (le) (rate(pdvg_queue_seconds_bucket{job="pdvg"}[5m]))) > 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: One call in twenty waits over a second for a worker.

      - alert: PdvgRefusedTokens
        expr: sum(rate(pdvg_rejected_total{job="pdvg", reason="UNAUTHENTICATED"}[5m])) > 0.1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A client keeps sending a missing or wrong token.

      - alert: PdvgCallsCutOff
        expr: sum by (limit) (increase(pdvg_limit_reached_total{job="pdvg", limit=~"call_time|send_time"}[10m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "A call was stopped at the limit {{ $labels.limit }}. The log has its caller."

      - alert: PdvgCertificateExpiring
        expr: pdvg_tls_certificate_expiry_timestamp_seconds{job="pdvg"} - time() < 7 * 86400
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "The certificate of {{ $labels.instance }} expires within a week."
