# Run with: promtool test rules alerts.test.yml
rule_files:
  - alerts.yml
evaluation_interval: 1s

tests:
  - name: faults are reported, and the same states during the warm-up are not
    interval: 1s
    input_series:
      - { series: 'gptp_lab_elapsed_seconds{instance="lab"}', values: 0+1x40 }
      - { series: 'gptp_lab_warmup_seconds{instance="lab"}', values: 10x40 }
      - { series: 'gptp_lab_time_error_limit_seconds{instance="lab"}', values: 1e-6x40 }
      - { series: 'gptp_lab_dead_nodes{instance="lab"}', values: 0x19 1x9 0x10 }
      - { series: 'gptp_synchronized{instance="lab",node="n1",hop="1",domain="0"}', values: 1x40 }
      - { series: 'gptp_synchronized{instance="lab",node="n2",hop="2",domain="0"}', values: 0x9 1x9 0x9 1x10 }
      - series: 'gptp_as_capable{instance="lab",node="n2",hop="2",domain="0",port="0",peer="n1"}'
        values: 0x9 1x9 0x9 1x10
      - series: 'gptp_time_error_peak_seconds{instance="lab",node="n1",hop="1",domain="0"}'
        values: 9e-7x40
      - series: 'gptp_time_error_peak_seconds{instance="lab",node="n2",hop="2",domain="0"}'
        values: 5e-3x9 2e-7x9 3e-6x9 2e-7x10
      - series: 'gptp_application_time_error_peak_seconds{instance="lab",node="n2",hop="2",domain="0"}'
        values: 2e-7x40
    alert_rule_test:
      - { eval_time: 9s, alertname: GptpSyncLost }
      - { eval_time: 9s, alertname: GptpPortNotAsCapable }
      - { eval_time: 9s, alertname: GptpTimeErrorOverLimit }
      - { eval_time: 9s, alertname: GptpNodeDead }
      - eval_time: 25s
        alertname: GptpSyncLost
        exp_alerts:
          - exp_labels: { instance: lab, node: n2, domain: "0", severity: critical }
            exp_annotations: { summary: n2 is not synchronized in domain 0 }
      - eval_time: 25s
        alertname: GptpPortNotAsCapable
        exp_alerts:
          - exp_labels: { instance: lab, node: n2, port: "0", peer: n1, severity: warning }
            exp_annotations: { summary: The port of n2 towards n1 is not asCapable }
      - eval_time: 25s
        alertname: GptpTimeErrorOverLimit
        exp_alerts:
          - exp_labels: { instance: lab, node: n2, domain: "0", severity: warning }
            exp_annotations: { summary: n2 was 3us off in domain 0 }
      - eval_time: 25s
        alertname: GptpNodeDead
        exp_alerts:
          - exp_labels: { instance: lab, severity: critical }
            exp_annotations: { summary: "Dead nodes in the testbed: 1" }
      - { eval_time: 35s, alertname: GptpSyncLost }
      - { eval_time: 35s, alertname: GptpPortNotAsCapable }
      - { eval_time: 35s, alertname: GptpTimeErrorOverLimit }
      - { eval_time: 35s, alertname: GptpNodeDead }

  - name: a split domain is reported, though each side believes that it is synchronized, and an election is not
    interval: 1s
    input_series:
      - { series: 'gptp_lab_elapsed_seconds{instance="lab"}', values: 0+1x40 }
      - { series: 'gptp_lab_warmup_seconds{instance="lab"}', values: 10x40 }
      - { series: 'gptp_grandmasters{instance="lab",domain="0"}', values: 5x9 1x9 2x9 1x10 }
      - { series: 'gptp_grandmasters{instance="lab",domain="1"}', values: 1x23 3x1 1x14 }
      - { series: 'gptp_synced{instance="lab",node="n3",hop="0",domain="0"}', values: 1x40 }
      - { series: 'gptp_synchronized{instance="lab",node="n3",hop="0",domain="0"}', values: 1x19 0x9 1x10 }
    alert_rule_test:
      - { eval_time: 9s, alertname: GptpDomainSplit }
      - eval_time: 25s
        alertname: GptpDomainSplit
        exp_alerts:
          - exp_labels: { instance: lab, domain: "0", severity: critical }
            exp_annotations: { summary: Domain 0 has 2 grandmasters }
      - eval_time: 25s
        alertname: GptpSyncLost
        exp_alerts:
          - exp_labels: { instance: lab, node: n3, domain: "0", severity: critical }
            exp_annotations: { summary: n3 is not synchronized in domain 0 }
      - { eval_time: 35s, alertname: GptpDomainSplit }

  - name: only a host that is often late is reported
    interval: 1s
    input_series:
      - { series: 'gptp_lab_host_lateness_seconds_bucket{instance="calm",le="0.1"}', values: 0+999x40 }
      - { series: 'gptp_lab_host_lateness_seconds_bucket{instance="calm",le="0.2"}', values: 0+1000x40 }
      - { series: 'gptp_lab_host_lateness_seconds_bucket{instance="calm",le="+Inf"}', values: 0+1000x40 }
      - { series: 'gptp_lab_host_lateness_seconds_bucket{instance="busy",le="0.1"}', values: 0+980x40 }
      - { series: 'gptp_lab_host_lateness_seconds_bucket{instance="busy",le="0.2"}', values: 0+1000x40 }
      - { series: 'gptp_lab_host_lateness_seconds_bucket{instance="busy",le="+Inf"}', values: 0+1000x40 }
    alert_rule_test:
      - eval_time: 30s
        alertname: GptpHostTooLate
        exp_alerts:
          - exp_labels: { instance: busy, severity: warning }
            exp_annotations: { summary: The host runs one wake-up in a hundred over 150ms late }
