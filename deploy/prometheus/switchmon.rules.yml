# Each rule has an entry in docs/runbook.md, and cases in switchmon.rules.test.yml.
groups:
- name: switchmon
  rules:
  # A failed scrape must end no alarm. So each of these keeps its own last value for as long as its box does not answer.
  # After `or on`, they take what a box of an earlier release gives, which is its worst alarm alone.
  - record: switchmon:box:held
    expr: switchmon_box_info or (switchmon:box:held and on (instance) up{job="switchmon"} == 0)
  - record: switchmon:alarm_severity:held
    expr: |
      (switchmon_alarm_severity or on (instance, switch) switchmon_switch_condition > 0)
        unless on (instance, switch) switchmon_switch_muted == 1
      or (switchmon:alarm_severity:held and on (instance) up{job="switchmon"} == 0)
  - record: switchmon:alarm_acknowledged:held
    expr: |
      (switchmon_alarm_acknowledged or on (instance, switch) switchmon_switch_acknowledged)
      or (switchmon:alarm_acknowledged:held and on (instance) up{job="switchmon"} == 0)
  - record: switchmon:alarm_info:held
    expr: |
      (switchmon_alarm_info or on (instance, switch) switchmon_switch_alarm_info)
      or (switchmon:alarm_info:held and on (instance) up{job="switchmon"} == 0)
  - record: switchmon:alarm_later_cause:held
    expr: switchmon_alarm_later_cause or (switchmon:alarm_later_cause:held and on (instance) up{job="switchmon"} == 0)
  # When each switch was last known: now, or when its sensor failed, or when its box last answered.
  - record: switchmon:switch_known_timestamp_seconds:held
    expr: |
      max without (why) (switchmon_switch_unknown_since_timestamp_seconds)
      or timestamp(switchmon_switch_condition)
      or (switchmon:switch_known_timestamp_seconds:held and on (instance) up{job="switchmon"} == 0)

  - alert: SwitchmonDown
    expr: up{job="switchmon"} == 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: The daemon does not answer
      box: &box >-
        {{ with printf "switchmon:box:held{instance=%q}" $labels.instance | query }}{{ . | first | label "box" }}{{
        else }}{{ $labels.instance }}{{ end }}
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
      box: *box
      runbook: docs/runbook.md#switchmonnotready
  - alert: SwitchmonReconnecting
    expr: increase(switchmon_mqtt_connections_total[10m]) > 15
    labels:
      severity: critical
    annotations:
      summary: Connections to the broker keep ending
      box: *box
      runbook: docs/runbook.md#switchmonreconnecting
  - alert: SwitchmonSubscriptionRefused
    expr: switchmon_mqtt_refused_subscriptions > 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: The broker refuses a subscription
      box: *box
      runbook: docs/runbook.md#switchmonsubscriptionrefused
  - alert: SwitchmonNoThrows
    expr: sum without (status) (increase(switchmon_throws_total[24h])) == 0 and time() - switchmon_process_start_time_seconds > 86400
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: No throw has arrived for a day
      box: *box
      runbook: docs/runbook.md#switchmonnothrows
  - alert: SwitchmonOutboxStuck
    expr: switchmon_outbox_oldest_age_seconds > 600
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: Messages are not reaching the broker
      box: *box
      runbook: docs/runbook.md#switchmonoutboxstuck
  - alert: SwitchmonUplinkDown
    expr: switchmon_uplink_connected == 0
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: The bridge {{ $labels.bridge }} cannot reach the central broker
      box: *box
      runbook: docs/runbook.md#switchmonuplinkdown
  - alert: SwitchmonUplinkRefusing
    expr: switchmon_uplink_oldest_unconfirmed_seconds > 300 and max without (bridge) (switchmon_uplink_connected) == 1
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: Alerts are not arriving at the central broker
      box: *box
      runbook: docs/runbook.md#switchmonuplinkrefusing
  - alert: SwitchmonStorageFailing
    expr: increase(switchmon_storage_errors_total[10m]) > 0
    labels:
      severity: critical
    annotations:
      summary: The state cannot be written
      box: *box
      runbook: docs/runbook.md#switchmonstoragefailing
  - alert: SwitchmonDatabaseCorrupt
    expr: switchmon_corrupt_databases > 0
    labels:
      severity: warning
    annotations:
      summary: A corrupt database was set aside
      box: *box
      runbook: docs/runbook.md#switchmondatabasecorrupt
  - alert: SwitchmonDataDropped
    expr: sum without (what) (increase(switchmon_pruned_total{what=~"unsent_.*|unconfirmed_alerts|corrected_throws"}[1h])) > 0
    labels:
      severity: critical
    annotations:
      summary: Storage limits removed unsent messages or corrected throws
      box: *box
      runbook: docs/runbook.md#switchmondatadropped
  - alert: SwitchmonReloadFailed
    expr: switchmon_config_ok == 0
    labels:
      severity: warning
    annotations:
      summary: The new configuration was refused
      box: *box
      runbook: docs/runbook.md#switchmonreloadfailed
  - alert: SwitchmonThrowsLost
    expr: increase(switchmon_missed_throws_total[1h]) + increase(switchmon_mqtt_sessions_lost_total[1h]) > 0 or switchmon_mqtt_sessions_lost_total > 0 and time() - switchmon_process_start_time_seconds <
      3600
    labels:
      severity: warning
    annotations:
      summary: Throws were lost before they reached the daemon
      box: *box
      runbook: docs/runbook.md#switchmonthrowslost
  - alert: SwitchmonRejections
    expr: sum without (reason) (increase(switchmon_rejections_total[1h])) > 5
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: Messages are being rejected
      box: *box
      runbook: docs/runbook.md#switchmonrejections
  - alert: SwitchmonNotifierDeaf
    expr: switchmon_notify_ready == 0 or up{job="switchmon-notify"} == 0
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: The notifier hears no alerts
      box: *box
      runbook: docs/runbook.md#switchmonnotifierdeaf
  - alert: SwitchmonReceiverDown
    expr: switchmon_notify_receiver_up == 0
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: Messages are not taken by {{ $labels.receiver }}
      box: *box
      runbook: docs/runbook.md#switchmonreceiverdown
  # An alert's labels are its identity. Whatever can change while an alarm stands is therefore an annotation.
  - alert: SwitchCritical
    expr: switchmon:alarm_severity:held == 2
    labels:
      severity: critical
    annotations:
      summary: >-
        Switch {{ $labels.switch }} has a critical alarm{{ with
        printf "switchmon:alarm_info:held{instance=%q,switch=%q,kind=%q}" $labels.instance $labels.switch $labels.kind
        | query }} (likely cause {{ . | first | label "cause" }}){{ end }}
      box: *box
      advice: &advice >-
        {{ with printf "switchmon:alarm_info:held{instance=%q,switch=%q,kind=%q}" $labels.instance $labels.switch $labels.kind
        | query }}{{ . | first | label "advice" }}{{ end }}
      page: &page >-
        {{ with printf "switchmon:alarm_info:held{instance=%q,switch=%q,kind=%q}" $labels.instance $labels.switch $labels.kind
        | query }}{{ . | first | label "page" }}{{ end }}
      runbook: docs/runbook.md#switchcritical
  - alert: SwitchWarning
    expr: switchmon:alarm_severity:held == 1
    labels:
      severity: warning
    annotations:
      summary: >-
        Switch {{ $labels.switch }} has a warning{{ with
        printf "switchmon:alarm_info:held{instance=%q,switch=%q,kind=%q}" $labels.instance $labels.switch $labels.kind
        | query }} (likely cause {{ . | first | label "cause" }}){{ end }}
      box: *box
      advice: *advice
      page: *page
      runbook: docs/runbook.md#switchwarning
  # Alertmanager would keep a new cause back until its next repeat, since the alarm's own alert stays the same.
  - alert: SwitchNewCause
    expr: switchmon:alarm_later_cause:held and on (instance, switch, kind) switchmon:alarm_severity:held
    labels:
      severity: warning
    annotations:
      summary: The alarm of switch {{ $labels.switch }} has a further cause ({{ $labels.cause }})
      box: *box
      page: *page
      runbook: docs/runbook.md#switchnewcause
  - alert: SwitchUnknown
    expr: switchmon:switch_known_timestamp_seconds:held < time() - 900
    labels:
      severity: warning
    annotations:
      summary: The condition of switch {{ $labels.switch }} is unknown since {{ humanizeTimestamp $value }}
      box: *box
      runbook: docs/runbook.md#switchunknown
  # This one tells nobody. Alertmanager keeps that one alarm quiet while it fires.
  - alert: SwitchAcknowledged
    expr: switchmon:alarm_acknowledged:held == 1
    labels:
      severity: none
    annotations:
      summary: The alarm of switch {{ $labels.switch }} is acknowledged
      box: *box
      runbook: docs/runbook.md#switchacknowledged
