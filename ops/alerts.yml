# Prometheus rules for bots scraped under a job named popos. The thresholds suit a window and clock of 4 hours.
# docs/monitoring.md says what to do for each.
groups:
  - name: popos
    rules:
      - alert: PoposBotDown
        expr: up{job="popos"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The bot is not running, so it makes no moves." }
      - alert: PoposUnhealthy
        expr: popos_healthy == 0
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "The bot cannot do what is due. Its /health route says why." }
      - alert: PoposChainStalled
        expr: time() - popos_block_time_seconds > 600
        labels: { severity: critical }
        annotations: { summary: "No RPC endpoint has shown a new block for 10 minutes." }
      - alert: PoposClockLow
        expr: popos_least_clock_seconds < 3600
        labels: { severity: critical }
        annotations: { summary: "The bot has under an hour left to move in a game." }
      - alert: PoposFalseClaim
        expr: popos_false_claims > 0
        labels: { severity: critical }
        annotations: { summary: "A false claim is pending. See that a challenger is playing it." }
      - alert: PoposBalanceLow
        expr: popos_balance_ether < popos_needed_ether
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "The account holds less than its reserve." }
      - alert: PoposAlarmRaised
        expr: delta(popos_alarms[30m]) > 0
        labels: { severity: warning }
        annotations: { summary: "Somebody has raised the alarm. `popos status` shows which claims it holds." }
      - alert: PoposAlarmFallsShort
        expr: popos_alarm_covers_all == 0 and max_over_time(popos_alarm_covers_all[7d]) == 1
        labels: { severity: critical }
        annotations: { summary: "The tree is over a period behind, so each lie takes a bond. See to the relayer." }
      - alert: PoposMissingFork
        expr: popos_missing_fork == 1
        labels: { severity: warning }
        annotations: { summary: "The source chain schedules a fork that the contract lacks." }
      - alert: PoposUnknownClaim
        expr: popos_unknown_claims > 0
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "The sources cannot confirm a claim. A challenger will stake a bond on an alarm or a game." }
      - alert: PoposSourceLagging
        expr: popos_source_lag_seconds > 3600
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "No source has shown a newly finalized header for an hour." }
      - alert: PoposSourceErrors
        expr: increase(popos_source_errors_total[30m]) > 20
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.kind }} source {{ $labels.source }} keeps failing." }
      - alert: PoposBridgeLagging
        expr: popos_bridge_lag_seconds > 17 * 3600
        labels: { severity: warning }
        annotations: { summary: "The accepted header is older than two windows and two clocks explain." }
