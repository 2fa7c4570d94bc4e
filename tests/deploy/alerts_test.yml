rule_files:
  - ../../deploy/prometheus/alerts.yml

tests:
  - name: a healthy replica raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="pdvg", instance="a"}', values: 1x30 }
      - { series: 'pdvg_ready{job="pdvg", instance="a"}', values: 1x30 }
      - { series: 'pdvg_limit_reached_total{job="pdvg", limit="queue_stalled"}', values: 0+1x30 }
      - { series: 'pdvg_tls_certificate_expiry_timestamp_seconds{job="pdvg"}', values: 700000x30 }
      - { series: 'pdvg_rejected_total{job="pdvg", reason="OVERLOADED"}', values: 0+1x30 }
      - { series: 'pdvg_rejected_total{job="pdvg", reason="UNAUTHENTICATED"}', values: 0+1x30 }
      - { series: 'pdvg_queue_seconds_bucket{job="pdvg", le="1.0"}', values: 0+99x30 }
      - { series: 'pdvg_queue_seconds_bucket{job="pdvg", le="2.5"}', values: 0+100x30 }
      - { series: 'pdvg_queue_seconds_bucket{job="pdvg", le="+Inf"}', values: 0+100x30 }
      - series: 'grpc_server_handled_total{job="pdvg", grpc_service="pdvg.v1.PlannerService", grpc_code="OK"}'
        values: 0+100x30
    promql_expr_test:
      - { expr: ALERTS, eval_time: 25m, exp_samples: [] }

  - name: each fault raises its alert
    interval: 1m
    input_series:
      - { series: 'up{job="pdvg", instance="a"}', values: 0x30 }
      - { series: 'pdvg_limit_reached_total{job="pdvg", limit="call_time"}', values: 0+1x30 }
      - { series: 'pdvg_tls_certificate_expiry_timestamp_seconds{job="pdvg"}', values: 600000x30 }
      - { series: 'pdvg_rejected_total{job="pdvg", reason="OVERLOADED"}', values: 0+10x30 }
      - { series: 'pdvg_rejected_total{job="pdvg", reason="UNAUTHENTICATED"}', values: 0+10x30 }
      - { series: 'pdvg_queue_seconds_bucket{job="pdvg", le="1.0"}', values: 0+50x30 }
      - { series: 'pdvg_queue_seconds_bucket{job="pdvg", le="2.5"}', values: 0+100x30 }
      - { series: 'pdvg_queue_seconds_bucket{job="pdvg", le="+Inf"}', values: 0+100x30 }
      - series: 'grpc_server_handled_total{job="pdvg", grpc_service="pdvg.v1.PlannerService", grpc_code="INTERNAL"}'
        values: 0+100x30
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - { labels: '{alertname="PdvgDown"}', value: 1 }
          - { labels: '{alertname="PdvgReplicaDown"}', value: 1 }
          - { labels: '{alertname="PdvgInternalErrors"}', value: 1 }
          - { labels: '{alertname="PdvgOverloaded"}', value: 1 }
          - { labels: '{alertname="PdvgSlowQueue"}', value: 1 }
          - { labels: '{alertname="PdvgRefusedTokens"}', value: 1 }
          - { labels: '{alertname="PdvgCallsCutOff"}', value: 1 }
          - { labels: '{alertname="PdvgCertificateExpiring"}', value: 1 }
