# Alert rules for Prometheus; see docs/reference/monitoring.md. The scrape job must be called sidestep.
# A standby sees the same network as the master, so `unless` keeps it from raising each alert again.
groups:
  - name: sidestep
    rules:
      - alert: SidestepControllerDown
        expr: up{job="sidestep"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The controller at {{ $labels.instance }} does not answer. The switches keep their rules."

      - alert: SidestepNoMaster
        expr: sum by (job) (sidestep_role{role="writer"}) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No controller is the master, so nothing follows the network's failures."

      - alert: SidestepPairsLost
        expr: >-
          sidestep_pairs_lost > 0
          unless on (job, instance) sidestep_role{role="standby"} == 1
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "End-to-end probes keep failing for {{ $value }} pair(s) of switches."

      - alert: SidestepPairsWithoutPath
        expr: >-
          sidestep_pairs_without_path > 0
          unless on (job, instance) sidestep_role{role="standby"} == 1
        for: 30s
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} pair(s) of switches have no path."

      - alert: SidestepSwitchDisconnected
        expr: >-
          sidestep_switch_connected == 0
          unless on (job, instance) sidestep_role{role="standby"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.switch }} is not connected."

      - alert: SidestepNotProtected
        expr: >-
          sidestep_state{state="protected"} == 0
          unless on (job, instance) sidestep_role{role="standby"} == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "The network is not protected. `sidestep status {{ $labels.instance }}` says why."

      - alert: SidestepProblems
        expr: sidestep_problems > 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "`sidestep status {{ $labels.instance }}` lists {{ $value }} problem(s)."

      - alert: SidestepLinkFailed
        expr: >-
          sum without (state) (sidestep_link_state{state=~"down|silent|miscabled"})
          unless on (job, instance) sidestep_role{role="standby"} == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The link {{ $labels.switch }}:{{ $labels.port }} -- {{ $labels.peer }}:{{ $labels.peer_port }} has failed."

      - alert: SidestepLinkFlapping
        expr: >-
          increase(sidestep_link_failures_total[15m]) >= 3
          unless on (job, instance) sidestep_role{role="standby"} == 1
        labels:
          severity: warning
        annotations:
          summary: "The link {{ $labels.switch }}:{{ $labels.port }} -- {{ $labels.peer }}:{{ $labels.peer_port }} keeps failing."

      - alert: SidestepSwitchFlapping
        expr: >-
          increase(sidestep_switch_failures_total[15m]) >= 3
          unless on (job, instance) sidestep_role{role="standby"} == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.switch }} keeps losing its connection."

      - alert: SidestepLinkCongested
        expr: >-
          avg_over_time(sidestep_link_congested[10m]) > 0.5
          unless on (job, instance) sidestep_role{role="standby"} == 1
        for: 5m
        labels:
          severity: info
        annotations:
          summary: "The link {{ $labels.switch }}:{{ $labels.port }} -- {{ $labels.peer }}:{{ $labels.peer_port }} is full most of the time."
