version: 3
mqtt:
  host: 127.0.0.1
  port: 1883
  transport: tcp
  websocket_path: /mqtt
  prefix: switchmon
  switches: ["+"]
  keepalive_s: 30
  session_expiry_s: 2592000
  reconnect_max_s: 10
  watch_uplink: true
http:
  host: 127.0.0.1
  port: 9855
  timezone: UTC
  login_to_view: false
state_dir: state
models:
  - path: model.json
    switches: ["*"]
monitor:
  warmup_throws: 12
  tolerance: 1.0
  gross: 2.0
  repeat: 3
  repeat_within: 6
  clear_after: 5
  confidence: 0.98
  drift_percent: 10
  limit_percent: 30
  changes_per_year: 4
  silent_after_s: 172800
  expected_switches: []
  maintenance: []
  stream_quiet_s: 1.0
  stream_longest_s: 60
  stream_unused_s: 604800
commands: false
notify:
  severity: warning
  cleared: true
  switches: ["*"]
  offline_after_s: 600
  remind_after_s: 1800
  reminders: 2
  escalate_to: []
  gather_s: 2
  timeout_s: 60
  digest: daily
  digest_at: "07:00"
  port: 9856
  routes: []
centre:
  boxes: 1000
  switches: 20000
  action_expiry_s: 86400
storage:
  keep_days: 400
  max_mb: 1000
limits:
  payload_bytes: 524288
  samples: 20000
  switches: 1000
