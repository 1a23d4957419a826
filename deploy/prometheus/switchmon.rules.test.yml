# promtool test rules switchmon.rules.test.yml
rule_files: [switchmon.rules.yml]
evaluation_interval: 1m
tests:
- name: SwitchmonDown fires
  interval: 1m
  input_series:
  - {series: 'up{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDown
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: The daemon does not answer, runbook: docs/runbook.md#switchmondown}
- name: SwitchmonDown stays quiet
  interval: 1m
  input_series:
  - {series: 'up{job="switchmon",instance="box"}', values: 1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDown
    exp_alerts: []
- name: SwitchmonNotScraped fires
  interval: 1m
  input_series: []
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonNotScraped
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon}
      exp_annotations: {summary: Prometheus knows of no daemon, runbook: docs/runbook.md#switchmonnotscraped}
- name: SwitchmonNotScraped stays quiet
  interval: 1m
  input_series:
  - {series: 'up{job="switchmon",instance="box"}', values: 1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonNotScraped
    exp_alerts: []
- name: SwitchmonNotReady fires
  interval: 1m
  input_series:
  - {series: 'switchmon_ready{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonNotReady
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: The daemon is not monitoring, runbook: docs/runbook.md#switchmonnotready}
- name: SwitchmonNotReady stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_ready{job="switchmon",instance="box"}', values: 1x55 0x3 1x30}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonNotReady
    exp_alerts: []
- name: SwitchmonReconnecting fires
  interval: 1m
  input_series:
  - {series: 'switchmon_mqtt_connections_total{job="switchmon",instance="box"}', values: '0+3x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonReconnecting
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: Connections to the broker keep ending, runbook: docs/runbook.md#switchmonreconnecting}
- name: SwitchmonReconnecting stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_mqtt_connections_total{job="switchmon",instance="box"}', values: '1x55 4x35'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonReconnecting
    exp_alerts: []
- name: SwitchmonSubscriptionRefused fires
  interval: 1m
  input_series:
  - {series: 'switchmon_mqtt_refused_subscriptions{job="switchmon",instance="box"}', values: '1x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonSubscriptionRefused
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: The broker refuses a subscription, runbook: docs/runbook.md#switchmonsubscriptionrefused}
- name: SwitchmonSubscriptionRefused stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_mqtt_refused_subscriptions{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonSubscriptionRefused
    exp_alerts: []
- name: SwitchmonNoThrows fires
  interval: 1m
  input_series:
  - {series: 'switchmon_throws_total{status="healthy",job="switchmon",instance="box"}', values: 5x1600}
  - {series: 'switchmon_process_start_time_seconds{job="switchmon",instance="box"}', values: '0x1600'}
  alert_rule_test:
  - eval_time: 26h
    alertname: SwitchmonNoThrows
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: No throw has arrived for a day, runbook: docs/runbook.md#switchmonnothrows}
- name: SwitchmonNoThrows stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_throws_total{status="healthy",job="switchmon",instance="box"}', values: 0+1x1600}
  - {series: 'switchmon_process_start_time_seconds{job="switchmon",instance="box"}', values: '0x1600'}
  alert_rule_test:
  - eval_time: 26h
    alertname: SwitchmonNoThrows
    exp_alerts: []
- name: SwitchmonOutboxStuck fires
  interval: 1m
  input_series:
  - {series: 'switchmon_outbox_oldest_age_seconds{job="switchmon",instance="box"}', values: 0+60x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonOutboxStuck
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: Messages are not reaching the broker, runbook: docs/runbook.md#switchmonoutboxstuck}
- name: SwitchmonOutboxStuck stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_outbox_oldest_age_seconds{job="switchmon",instance="box"}', values: 2x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonOutboxStuck
    exp_alerts: []
- name: SwitchmonUplinkDown fires
  interval: 1m
  input_series:
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkDown
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box, bridge: box-17}
      exp_annotations: {box: box, summary: The bridge box-17 cannot reach the central broker, runbook: docs/runbook.md#switchmonuplinkdown}
- name: SwitchmonUplinkDown stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '1x55 0x35'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkDown
    exp_alerts: []
- name: SwitchmonUplinkRefusing fires
  interval: 1m
  input_series:
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '1x65'}
  - {series: 'switchmon_uplink_oldest_unconfirmed_seconds{job="switchmon",instance="box"}', values: '0+60x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkRefusing
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: Alerts are not arriving at the central broker, runbook: docs/runbook.md#switchmonuplinkrefusing}
- name: SwitchmonUplinkRefusing stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '0x57 1x33'}
  - {series: 'switchmon_uplink_oldest_unconfirmed_seconds{job="switchmon",instance="box"}', values: '0+60x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkRefusing
    exp_alerts: []
- name: SwitchmonStorageFailing fires
  interval: 1m
  input_series:
  - {series: 'switchmon_storage_errors_total{job="switchmon",instance="box"}', values: 0+1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonStorageFailing
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: The state cannot be written, runbook: docs/runbook.md#switchmonstoragefailing}
- name: SwitchmonStorageFailing stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_storage_errors_total{job="switchmon",instance="box"}', values: 3x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonStorageFailing
    exp_alerts: []
- name: SwitchmonDatabaseCorrupt fires
  interval: 1m
  input_series:
  - {series: 'switchmon_corrupt_databases{job="switchmon",instance="box"}', values: 1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDatabaseCorrupt
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: A corrupt database was set aside, runbook: docs/runbook.md#switchmondatabasecorrupt}
- name: SwitchmonDatabaseCorrupt stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_corrupt_databases{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDatabaseCorrupt
    exp_alerts: []
- name: SwitchmonDataDropped fires
  interval: 1m
  input_series:
  - {series: 'switchmon_pruned_total{what="unsent_verdicts",job="switchmon",instance="box"}', values: 0+1x65}
  - {series: 'switchmon_pruned_total{what="throws",job="switchmon",instance="box"}', values: 0+9x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDataDropped
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: Storage limits removed unsent messages or corrected throws, runbook: docs/runbook.md#switchmondatadropped}
- name: SwitchmonDataDropped stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_pruned_total{what="unsent_verdicts",job="switchmon",instance="box"}', values: '0x65'}
  - {series: 'switchmon_pruned_total{what="throws",job="switchmon",instance="box"}', values: 0+9x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDataDropped
    exp_alerts: []
- name: SwitchmonReloadFailed fires
  interval: 1m
  input_series:
  - {series: 'switchmon_config_ok{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonReloadFailed
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: The new configuration was refused, runbook: docs/runbook.md#switchmonreloadfailed}
- name: SwitchmonReloadFailed stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_config_ok{job="switchmon",instance="box"}', values: 0x20 1x70}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonReloadFailed
    exp_alerts: []
- name: SwitchmonThrowsLost fires
  interval: 1m
  input_series:
  - {series: 'switchmon_missed_throws_total{job="switchmon",instance="box"}', values: 0x30 2x60}
  - {series: 'switchmon_mqtt_sessions_lost_total{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonThrowsLost
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: Throws were lost before they reached the daemon, runbook: docs/runbook.md#switchmonthrowslost}
- name: SwitchmonThrowsLost stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_missed_throws_total{job="switchmon",instance="box"}', values: 2x65}
  - {series: 'switchmon_mqtt_sessions_lost_total{job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonThrowsLost
    exp_alerts: []
- name: SwitchmonRejections fires
  interval: 1m
  input_series:
  - {series: 'switchmon_rejections_total{reason="not_json",job="switchmon",instance="box"}', values: 0+1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonRejections
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {box: box, summary: Messages are being rejected, runbook: docs/runbook.md#switchmonrejections}
- name: SwitchmonRejections stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_rejections_total{reason="not_json",job="switchmon",instance="box"}', values: 0x30 1x60}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonRejections
    exp_alerts: []
- name: SwitchCritical fires
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: 2x65}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchCritical
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box, switch: W1}
      exp_annotations: {box: box, summary: Switch W1 has a critical alarm, advice: '', page: '', runbook: docs/runbook.md#switchcritical}
- name: SwitchCritical stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: 2x65}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: 1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchCritical
    exp_alerts: []
- name: SwitchWarning fires
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: 1x65}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchWarning
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box, switch: W1}
      exp_annotations: {box: box, summary: Switch W1 has a warning, advice: '', page: '', runbook: docs/runbook.md#switchwarning}
- name: SwitchWarning stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: '0x65'}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: '0x65'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchWarning
    exp_alerts: []
- name: SwitchCritical names the cause, and fires once
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{instance="box",switch="W1"}', values: 2x65}
  - {series: 'switchmon_switch_alarm_info{instance="box",switch="W1",cause="abort",advice="Look.",page="p"}', values: 1x65}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchCritical
    exp_alerts:
    - exp_labels: {severity: critical, instance: box, switch: W1}
      exp_annotations:
        box: box
        summary: Switch W1 has a critical alarm (likely cause abort)
        advice: Look.
        page: p
        runbook: docs/runbook.md#switchcritical
- name: SwitchAcknowledged fires until the alarm has news
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_acknowledged{instance="box",switch="W1"}', values: 1x30 0x60}
  alert_rule_test:
  - eval_time: 10m
    alertname: SwitchAcknowledged
    exp_alerts:
    - exp_labels: {severity: none, instance: box, switch: W1}
      exp_annotations: {box: box, summary: The alarm of switch W1 is acknowledged, runbook: docs/runbook.md#switchacknowledged}
  - eval_time: 1h
    alertname: SwitchAcknowledged
    exp_alerts: []
- name: An alarm goes on firing through a new cause, a new name and a failed scrape, which leaves its switch unknown
  interval: 1m
  input_series:
  - {series: 'up{job="switchmon",instance="box"}', values: 1x20 0x30 1x10}
  - {series: 'switchmon_box_info{job="switchmon",instance="box",box="old"}', values: 1x10 stale}
  - {series: 'switchmon_box_info{job="switchmon",instance="box",box="new"}', values: _x11 1x9 stale}
  - {series: 'switchmon_switch_condition{job="switchmon",instance="box",switch="W1"}', values: 2x20 stale _x30 0x10}
  - {series: 'switchmon_alarm_severity{job="switchmon",instance="box",switch="W1",kind="fault"}', values: 2x20 stale}
  - {series: 'switchmon_alarm_info{job="switchmon",instance="box",switch="W1",kind="fault",cause="abort"}', values: 1x10 stale}
  - {series: 'switchmon_alarm_info{job="switchmon",instance="box",switch="W1",kind="fault",cause="slow"}', values: _x11 1x9 stale}
  - {series: 'switchmon_alarm_later_cause{job="switchmon",instance="box",switch="W1",kind="fault",cause="slow"}', values: _x11 1x9 stale}
  promql_expr_test:
  - expr: count_over_time(ALERTS{alertname="SwitchCritical"}[49m30s])
    eval_time: 50m
    exp_samples:
    - labels: '{alertname="SwitchCritical",alertstate="firing",severity="critical",job="switchmon",instance="box",switch="W1",kind="fault"}'
      value: 50
  alert_rule_test:
  - {eval_time: 5m, alertname: SwitchNewCause, exp_alerts: []}
  - {eval_time: 30m, alertname: SwitchUnknown, exp_alerts: []}
  - eval_time: 50m
    alertname: SwitchNewCause
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box, switch: W1, kind: fault, cause: slow}
      exp_annotations:
        {box: new, summary: The alarm of switch W1 has a further cause (slow), page: '', runbook: docs/runbook.md#switchnewcause}
  - eval_time: 50m
    alertname: SwitchUnknown
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box, switch: W1}
      exp_annotations:
        box: new
        summary: The condition of switch W1 is unknown since 1970-01-01 00:20:00 +0000 UTC
        runbook: docs/runbook.md#switchunknown
  - {eval_time: 55m, alertname: SwitchCritical, exp_alerts: []}
  - {eval_time: 55m, alertname: SwitchUnknown, exp_alerts: []}
- name: The notifier's troubles fire once they last
  interval: 1m
  input_series:
  - {series: 'switchmon_notify_ready{instance="box"}', values: 0x20}
  - {series: 'switchmon_notify_receiver_up{instance="box",receiver="r"}', values: 0x20}
  alert_rule_test:
  - {eval_time: 5m, alertname: SwitchmonNotifierDeaf, exp_alerts: []}
  - {eval_time: 5m, alertname: SwitchmonReceiverDown, exp_alerts: []}
  - eval_time: 20m
    alertname: SwitchmonNotifierDeaf
    exp_alerts:
    - exp_labels: {severity: critical, instance: box}
      exp_annotations: {box: box, summary: The notifier hears no alerts, runbook: docs/runbook.md#switchmonnotifierdeaf}
  - eval_time: 20m
    alertname: SwitchmonReceiverDown
    exp_alerts:
    - exp_labels: {severity: warning, instance: box, receiver: r}
      exp_annotations: {box: box, summary: Messages are not taken by r, runbook: docs/runbook.md#switchmonreceiverdown}
