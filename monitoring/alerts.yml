# The rules on nodes leave out `hop`, which a new election changes, and are silent during a run's warm-up.
groups:
  - name: gptp-lab
    rules:
      - alert: GptpTimeErrorOverLimit
        expr: |
          max by (instance, node, domain) ({__name__=~"gptp_(application_)?time_error_peak_seconds"})
            > on (instance) group_left gptp_lab_time_error_limit_seconds
          and on (instance) gptp_lab_elapsed_seconds > gptp_lab_warmup_seconds
        # The peak holds for 20 s, so waiting loses none, and lets every node report past the warm-up.
        for: 3s
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.node }} was {{ $value | humanize }}s off in domain {{ $labels.domain }}"

      - alert: GptpSyncLost
        expr: |
          min by (instance, node, domain) (gptp_synchronized) == 0
          and on (instance) gptp_lab_elapsed_seconds > gptp_lab_warmup_seconds
        for: 2s
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.node }} is not synchronized in domain {{ $labels.domain }}"

      - alert: GptpDomainSplit
        expr: |
          gptp_grandmasters > 1
          and on (instance) gptp_lab_elapsed_seconds > gptp_lab_warmup_seconds
        # While an election lasts, several nodes are grandmaster.
        for: 3s
        labels:
          severity: critical
        annotations:
          summary: "Domain {{ $labels.domain }} has {{ $value }} grandmasters"

      - alert: GptpPortNotAsCapable
        expr: |
          min by (instance, node, port, peer) (gptp_as_capable) == 0
          and on (instance) gptp_lab_elapsed_seconds > gptp_lab_warmup_seconds
        for: 2s
        labels:
          severity: warning
        annotations:
          summary: "The port of {{ $labels.node }} towards {{ $labels.peer }} is not asCapable"

      # A dead node has no series, so the rules above cannot name it.
      - alert: GptpNodeDead
        expr: gptp_lab_dead_nodes > 0
        labels:
          severity: critical
        annotations:
          summary: "Dead nodes in the testbed: {{ $value }}"

      - alert: GptpHostTooLate
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(gptp_lab_host_lateness_seconds_bucket[1m]))) > 0.1
        for: 10s
        labels:
          severity: warning
        annotations:
          summary: "The host runs one wake-up in a hundred over {{ $value | humanize }}s late"
