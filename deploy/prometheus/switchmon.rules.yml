# Each rule has an entry in docs/runbook.md, and cases in switchmon.rules.test.yml.
groups:
- name: switchmon
  rules:
  - alert: SwitchmonDown
    expr: up{job="switchmon"} == 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: The daemon does not answer
      runbook: docs/runbook.md#switchmondown
  - alert: SwitchmonNotScraped
    expr: absent(up{job="switchmon"})
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: Prometheus knows of no daemon
      runbook: docs/runbook.md#switchmonnotscraped
  - alert: SwitchmonNotReady
    expr: switchmon_ready == 0
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: The daemon is not monitoring
      runbook: docs/runbook.md#switchmonnotready
  - alert: SwitchmonReconnecting
    expr: increase(switchmon_mqtt_connections_total[10m]) > 15
    labels:
      severity: critical
    annotations:
      summary: Connections to the broker keep ending
      runbook: docs/runbook.md#switchmonreconnecting
  - alert: SwitchmonSubscriptionRefused
    expr: switchmon_mqtt_refused_subscriptions > 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: The broker refuses a subscription
      runbook: docs/runbook.md#switchmonsubscriptionrefused
  - alert: SwitchmonNoThrows
    expr: sum without (status) (increase(switchmon_throws_total[24h])) == 0 and time() - switchmon_process_start_time_seconds > 86400
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: No throw has arrived for a day
      runbook: docs/runbook.md#switchmonnothrows
  - alert: SwitchmonOutboxStuck
    expr: switchmon_outbox_oldest_age_seconds > 600
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: Messages are not reaching the broker
      runbook: docs/runbook.md#switchmonoutboxstuck
  - alert: SwitchmonUplinkDown
    expr: switchmon_uplink_connected == 0
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: The bridge {{ $labels.bridge }} cannot reach the central broker
      runbook: docs/runbook.md#switchmonuplinkdown
  - alert: SwitchmonUplinkRefusing
    expr: switchmon_uplink_oldest_unconfirmed_seconds > 300 and max without (bridge) (switchmon_uplink_connected) == 1
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: Alerts are not arriving at the central broker
      runbook: docs/runbook.md#switchmonuplinkrefusing
  - alert: SwitchmonStorageFailing
    expr: increase(switchmon_storage_errors_total[10m]) > 0
    labels:
      severity: critical
    annotations:
      summary: The state cannot be written
      runbook: docs/runbook.md#switchmonstoragefailing
  - alert: SwitchmonDatabaseCorrupt
    expr: switchmon_corrupt_databases > 0
    labels:
      severity: warning
    annotations:
      summary: A corrupt database was set aside
      runbook: docs/runbook.md#switchmondatabasecorrupt
  - alert: SwitchmonDataDropped
    expr: sum without (what) (increase(switchmon_pruned_total{what=~"unsent_.*|unconfirmed_alerts|corrected_throws"}[1h])) > 0
    labels:
      severity: critical
    annotations:
      summary: Storage limits removed unsent messages or corrected throws
      runbook: docs/runbook.md#switchmondatadropped
  - alert: SwitchmonReloadFailed
    expr: switchmon_config_ok == 0
    labels:
      severity: warning
    annotations:
      summary: The new configuration was refused
      runbook: docs/runbook.md#switchmonreloadfailed
  - alert: SwitchmonThrowsLost
    expr: increase(switchmon_missed_throws_total[1h]) + increase(switchmon_mqtt_sessions_lost_total[1h]) > 0 or switchmon_mqtt_sessions_lost_total > 0 and time() - switchmon_process_start_time_seconds <
      3600
    labels:
      severity: warning
    annotations:
      summary: Throws were lost before they reached the daemon
      runbook: docs/runbook.md#switchmonthrowslost
  - alert: SwitchmonRejections
    expr: sum without (reason) (increase(switchmon_rejections_total[1h])) > 5
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: Messages are being rejected
      runbook: docs/runbook.md#switchmonrejections
  # The second line of these two adds the cause. The third serves a box of release 1.0.0, which does not give it.
  - alert: SwitchCritical
    expr: |
      (switchmon_switch_condition == 2 unless switchmon_switch_muted == 1)
        * on (instance, switch) group_left (cause, advice, page) switchmon_switch_alarm_info
      or on (instance, switch) (switchmon_switch_condition == 2 unless switchmon_switch_muted == 1)
    labels:
      severity: critical
    annotations:
      summary: Switch {{ $labels.switch }} has a critical alarm{{ with $labels.cause }} (likely cause {{ . }}){{ end }}
      advice: "{{ $labels.advice }}"
      page: "{{ $labels.page }}"
      runbook: docs/runbook.md#switchcritical
  - alert: SwitchWarning
    expr: |
      (switchmon_switch_condition == 1 unless switchmon_switch_muted == 1)
        * on (instance, switch) group_left (cause, advice, page) switchmon_switch_alarm_info
      or on (instance, switch) (switchmon_switch_condition == 1 unless switchmon_switch_muted == 1)
    labels:
      severity: warning
    annotations:
      summary: Switch {{ $labels.switch }} has a warning{{ with $labels.cause }} (likely cause {{ . }}){{ end }}
      advice: "{{ $labels.advice }}"
      page: "{{ $labels.page }}"
      runbook: docs/runbook.md#switchwarning
  # This one tells nobody. Alertmanager keeps the two above quiet while it fires.
  - alert: SwitchAcknowledged
    expr: switchmon_switch_acknowledged == 1
    labels:
      severity: none
    annotations:
      summary: The alarm of switch {{ $labels.switch }} is acknowledged
      runbook: docs/runbook.md#switchacknowledged
