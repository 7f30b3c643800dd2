# Example alerts for miners and gateways. They expect a scrape job named "holdfast".
groups:
  - name: holdfast
    rules:
      - alert: HoldfastDown
        expr: up{job="holdfast"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. A miner that is down misses its proofs."

      - alert: HoldfastProofAtRisk
        expr: holdfast_miner_proof_blocks_left < holdfast_proving_period_blocks / 2
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has a challenge unanswered, with {{ $value }} blocks left."

      - alert: HoldfastProofMissed
        expr: delta(holdfast_miner_faults[2h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has missed a proof, and lost collateral."

      # A cut in capacity only moves collateral to unbonding, so that is added back.
      - alert: HoldfastCollateralFell
        expr: >-
          holdfast_miner_collateral_hold + holdfast_miner_unbonding_hold
          < holdfast_miner_collateral_hold offset 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has lost collateral, for a fault, a lost fragment or an unproven deal."

      # A suspension ends with the next proof, so this waits for two periods of an hour.
      - alert: HoldfastStandingPoor
        expr: holdfast_check_level{check="standing"} == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is suspended, unlisted, low on collateral, or due to end its exit."

      - alert: HoldfastDiskLost
        expr: holdfast_disk_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has lost the disk {{ $labels.disk }}."

      - alert: HoldfastDiskFilling
        expr: >-
          holdfast_disk_room_bytes < holdfast_disk_limit_bytes / 10
          and holdfast_disk_up == 1 and holdfast_disk_draining == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.disk }} of {{ $labels.instance }} has room for only {{ $value | humanize1024 }}B."

      - alert: HoldfastFundsLow
        expr: holdfast_funds_hold < 5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has only {{ $value }} HOLD for its fees."

      - alert: HoldfastChainStalled
        expr: holdfast_chain_block_age_seconds > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The node of {{ $labels.instance }} has had no new block for {{ $value | humanizeDuration }}."

      - alert: HoldfastFinalityStalled
        expr: holdfast_chain_best_block - holdfast_chain_finalized_block > 50
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Finality is {{ $value }} blocks behind at {{ $labels.instance }}."

      - alert: HoldfastSpaceRunningOut
        expr: holdfast_check_level{check="space"} > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The space of gateway {{ $labels.instance }} is nearly full, or expires soon."

      - alert: HoldfastCheckFailing
        expr: holdfast_check_level == 2
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "The check {{ $labels.check }} fails at {{ $labels.instance }}. Its log has the remedy."
