# For `promtool test rules`. A bot is well for an hour, and then everything goes wrong.
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'up{job="popos"}', values: 1x59 0x180 }
      - { series: 'popos_healthy{job="popos"}', values: 1x59 0x180 }
      - { series: 'popos_block_time_seconds{job="popos"}', values: 0+60x59 3540x180 }
      - { series: 'popos_least_clock_seconds{job="popos"}', values: 14400x59 3000x180 }
      - { series: 'popos_false_claims{job="popos"}', values: 0x59 1x180 }
      - { series: 'popos_balance_ether{job="popos"}', values: 1x59 0.1x180 }
      - { series: 'popos_needed_ether{job="popos"}', values: 0.15x240 }
      - { series: 'popos_alarms{job="popos"}', values: 3x169 4x70 }
      - { series: 'popos_alarm_covers_all{job="popos"}', values: 1x59 0x180 }
      - { series: 'popos_missing_fork{job="popos"}', values: 0x59 1x180 }
      - { series: 'popos_unknown_claims{job="popos"}', values: 0 1x10 0x47 1x180 }
      - { series: 'popos_source_lag_seconds{job="popos"}', values: 900x59 4000x180 }
      - { series: 'popos_source_errors_total{job="popos"}', values: 0x59 0+1x180 }
      - { series: 'popos_bridge_lag_seconds{job="popos"}', values: 30000x59 70000x180 }
    promql_expr_test:
      - expr: count(max_over_time(ALERTS{alertstate="firing"}[1h]))
        eval_time: 59m
        exp_samples: []
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3h
        exp_samples:
          - { labels: '{alertname="PoposBotDown"}', value: 1 }
          - { labels: '{alertname="PoposUnhealthy"}', value: 1 }
          - { labels: '{alertname="PoposChainStalled"}', value: 1 }
          - { labels: '{alertname="PoposClockLow"}', value: 1 }
          - { labels: '{alertname="PoposFalseClaim"}', value: 1 }
          - { labels: '{alertname="PoposBalanceLow"}', value: 1 }
          - { labels: '{alertname="PoposAlarmRaised"}', value: 1 }
          - { labels: '{alertname="PoposAlarmFallsShort"}', value: 1 }
          - { labels: '{alertname="PoposMissingFork"}', value: 1 }
          - { labels: '{alertname="PoposUnknownClaim"}', value: 1 }
          - { labels: '{alertname="PoposSourceLagging"}', value: 1 }
          - { labels: '{alertname="PoposSourceErrors"}', value: 1 }
          - { labels: '{alertname="PoposBridgeLagging"}', value: 1 }
