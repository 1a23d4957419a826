# promtool test rules switchmon.rules.test.yml
rule_files: [switchmon.rules.yml]
evaluation_interval: 1m
tests:
- name: SwitchmonDown fires
  interval: 1m
  input_series:
  - {series: 'up{job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDown
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: The daemon does not answer, runbook: docs/runbook.md#switchmondown}
- name: SwitchmonDown stays quiet
  interval: 1m
  input_series:
  - {series: 'up{job="switchmon",instance="box"}', values: 1x90}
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
  - {series: 'up{job="switchmon",instance="box"}', values: 1x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonNotScraped
    exp_alerts: []
- name: SwitchmonNotReady fires
  interval: 1m
  input_series:
  - {series: 'switchmon_ready{job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonNotReady
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: The daemon is not monitoring, runbook: docs/runbook.md#switchmonnotready}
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
  - {series: 'switchmon_mqtt_connections_total{job="switchmon",instance="box"}', values: '0+3x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonReconnecting
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: Connections to the broker keep ending, runbook: docs/runbook.md#switchmonreconnecting}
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
  - {series: 'switchmon_mqtt_refused_subscriptions{job="switchmon",instance="box"}', values: '1x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonSubscriptionRefused
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: The broker refuses a subscription, runbook: docs/runbook.md#switchmonsubscriptionrefused}
- name: SwitchmonSubscriptionRefused stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_mqtt_refused_subscriptions{job="switchmon",instance="box"}', values: '0x90'}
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
      exp_annotations: {summary: No throw has arrived for a day, runbook: docs/runbook.md#switchmonnothrows}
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
  - {series: 'switchmon_outbox_oldest_age_seconds{job="switchmon",instance="box"}', values: 0+60x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonOutboxStuck
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: Messages are not reaching the broker, runbook: docs/runbook.md#switchmonoutboxstuck}
- name: SwitchmonOutboxStuck stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_outbox_oldest_age_seconds{job="switchmon",instance="box"}', values: 2x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonOutboxStuck
    exp_alerts: []
- name: SwitchmonUplinkDown fires
  interval: 1m
  input_series:
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkDown
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box, bridge: box-17}
      exp_annotations: {summary: The bridge box-17 cannot reach the central broker, runbook: docs/runbook.md#switchmonuplinkdown}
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
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '1x90'}
  - {series: 'switchmon_uplink_oldest_unconfirmed_seconds{job="switchmon",instance="box"}', values: '0+60x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkRefusing
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: Alerts are not arriving at the central broker, runbook: docs/runbook.md#switchmonuplinkrefusing}
- name: SwitchmonUplinkRefusing stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_uplink_connected{job="switchmon",instance="box",bridge="box-17"}', values: '0x57 1x33'}
  - {series: 'switchmon_uplink_oldest_unconfirmed_seconds{job="switchmon",instance="box"}', values: '0+60x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonUplinkRefusing
    exp_alerts: []
- name: SwitchmonStorageFailing fires
  interval: 1m
  input_series:
  - {series: 'switchmon_storage_errors_total{job="switchmon",instance="box"}', values: 0+1x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonStorageFailing
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: The state cannot be written, runbook: docs/runbook.md#switchmonstoragefailing}
- name: SwitchmonStorageFailing stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_storage_errors_total{job="switchmon",instance="box"}', values: 3x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonStorageFailing
    exp_alerts: []
- name: SwitchmonDatabaseCorrupt fires
  interval: 1m
  input_series:
  - {series: 'switchmon_corrupt_databases{job="switchmon",instance="box"}', values: 1x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDatabaseCorrupt
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {summary: A corrupt database was set aside, runbook: docs/runbook.md#switchmondatabasecorrupt}
- name: SwitchmonDatabaseCorrupt stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_corrupt_databases{job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDatabaseCorrupt
    exp_alerts: []
- name: SwitchmonDataDropped fires
  interval: 1m
  input_series:
  - {series: 'switchmon_pruned_total{what="unsent_verdicts",job="switchmon",instance="box"}', values: 0+1x90}
  - {series: 'switchmon_pruned_total{what="throws",job="switchmon",instance="box"}', values: 0+9x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDataDropped
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box}
      exp_annotations: {summary: Storage limits removed unsent messages or corrected throws, runbook: docs/runbook.md#switchmondatadropped}
- name: SwitchmonDataDropped stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_pruned_total{what="unsent_verdicts",job="switchmon",instance="box"}', values: '0x90'}
  - {series: 'switchmon_pruned_total{what="throws",job="switchmon",instance="box"}', values: 0+9x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonDataDropped
    exp_alerts: []
- name: SwitchmonReloadFailed fires
  interval: 1m
  input_series:
  - {series: 'switchmon_config_ok{job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonReloadFailed
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {summary: The new configuration was refused, runbook: docs/runbook.md#switchmonreloadfailed}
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
  - {series: 'switchmon_mqtt_sessions_lost_total{job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonThrowsLost
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {summary: Throws were lost before they reached the daemon, runbook: docs/runbook.md#switchmonthrowslost}
- name: SwitchmonThrowsLost stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_missed_throws_total{job="switchmon",instance="box"}', values: 2x90}
  - {series: 'switchmon_mqtt_sessions_lost_total{job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonThrowsLost
    exp_alerts: []
- name: SwitchmonRejections fires
  interval: 1m
  input_series:
  - {series: 'switchmon_rejections_total{reason="not_json",job="switchmon",instance="box"}', values: 0+1x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchmonRejections
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box}
      exp_annotations: {summary: Messages are being rejected, runbook: docs/runbook.md#switchmonrejections}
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
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: 2x90}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchCritical
    exp_alerts:
    - exp_labels: {severity: critical, job: switchmon, instance: box, switch: W1}
      exp_annotations: {summary: Switch W1 has a critical alarm, advice: '', page: '', runbook: docs/runbook.md#switchcritical}
- name: SwitchCritical stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: 2x90}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: 1x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchCritical
    exp_alerts: []
- name: SwitchWarning fires
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: 1x90}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchWarning
    exp_alerts:
    - exp_labels: {severity: warning, job: switchmon, instance: box, switch: W1}
      exp_annotations: {summary: Switch W1 has a warning, advice: '', page: '', runbook: docs/runbook.md#switchwarning}
- name: SwitchWarning stays quiet
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{switch="W1",job="switchmon",instance="box"}', values: '0x90'}
  - {series: 'switchmon_switch_muted{switch="W1",job="switchmon",instance="box"}', values: '0x90'}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchWarning
    exp_alerts: []
- name: SwitchCritical names the cause, and fires once
  interval: 1m
  input_series:
  - {series: 'switchmon_switch_condition{instance="box",switch="W1"}', values: 2x90}
  - {series: 'switchmon_switch_alarm_info{instance="box",switch="W1",cause="abort",advice="Look.",page="p"}', values: 1x90}
  alert_rule_test:
  - eval_time: 1h
    alertname: SwitchCritical
    exp_alerts:
    - exp_labels: {severity: critical, instance: box, switch: W1, cause: abort, advice: Look., page: p}
      exp_annotations:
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
      exp_annotations: {summary: The alarm of switch W1 is acknowledged, runbook: docs/runbook.md#switchacknowledged}
  - eval_time: 1h
    alertname: SwitchAcknowledged
    exp_alerts: []
