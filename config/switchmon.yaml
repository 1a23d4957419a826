# switchmon's configuration. Only `models` is required; every other value shown is the default.
# Relative paths start at this file's folder. Validate with `switchmon check -c FILE`; reload with SIGHUP.
version: 3
# instance: box-17                # names this daemon in its messages; by default the host's name

mqtt:
  host: 127.0.0.1
  port: 1883
  transport: tcp                  # or websocket
  websocket_path: /mqtt
  prefix: switchmon
  switches: ["+"]                 # or whole names, to divide the switches between daemons
  keepalive_s: 30                 # a dead link is noticed within twice this
  session_expiry_s: 2592000       # how long the broker queues throws while the daemon is away
  reconnect_max_s: 10
  watch_uplink: true              # follow the shipped bridge to the central broker, if there is one
  # protocol: "5"                 # or "3.1.1"; by default 5 where the broker has it
  # client_id: switchmon-box-17   # by default made up once, and kept with the state
  # username: switchmon
  # password_file: mqtt-password  # or `password_credential: NAME`, with LoadCredential= in the unit
  # tls: {ca_file: ca.pem, cert_file: box.pem, key_file: box.key}   # `tls: {}` trusts the system's certificates
  # tls: {alpn: [mqtt]}           # for a hosted broker that shares port 443

http:                             # /metrics, /healthz, /readyz and the pages
  host: 127.0.0.1
  port: 9855
  timezone: UTC                   # of the times on the pages, such as Europe/Paris
  login_to_view: false
  # url: http://box-17.example.org:9855/   # by which people reach the pages; notifications link to it
  # users:                        # who may act from the pages; `switchmon password NAME` makes each line
  # viewers:                      # who may log in, and not act

state_dir: state
# assets: assets.csv              # the railway's own names, sites and turnouts, as CSV or xlsx

models:                           # the first entry whose pattern matches a switch serves it
  - path: model.json
    switches: ["*"]
    # phases: [start, unlock, travel, lock, friction]
    # classes:                    # a defect class is critical unless it says otherwise here
    #   dry_slide: {severity: warning}
    #   ice: {cause: obstruction, advice: Check the point heating.}
    #   healthy:
    #     subclasses:             # numbered as `switchmon inspect` shows them
    #       1: {name: as new}
    #       2: {name: minor defect, severity: warning}

monitor:
  warmup_throws: 12               # throws that found a switch's baseline
  tolerance: 1.0                  # scales every anomaly limit: raise it for fewer anomalies
  gross: 2.0                      # an anomaly this many times its limit is critical, and raises at once
  repeat: 3                       # a lesser one raises when this many ...
  repeat_within: 6                # ... of this many throws in a row are not healthy
  clear_after: 20                 # healthy throws in a row that clear the alarm; a recurring fault needs more
  confidence: 0.98                # a less certain defect is overruled by a baseline that the throw fits
  drift_percent: 10               # a drift that raises a warning
  limit_percent: 30               # a drift that forecasts count down to
  changes_per_year: 4             # notices of a lasting change that a sound switch may get
  silent_after_s: 172800          # two days; 0 turns it off
  expected_switches: []           # these fall silent even if they are never heard
  maintenance: []                 # recurring windows in which faulty throws raise no alarm, such as:
  # maintenance:
  #   - {start: "00:30", end: "04:30", timezone: Europe/Paris, days: [mon, thu], switches: ["W1*"]}
  stream_quiet_s: 1.0             # idle time that ends a throw in a continuous signal
  stream_longest_s: 60
  stream_unused_s: 604800         # a signal that shows no throw for a week raises a warning; 0 turns it off

commands: false                   # whoever can publish a command can mute an alarm: restrict it at the broker first

# sensors:                        # sensors that speak their own way; docs/configuration.md has every key
#   - topic: "plant/+/{switch}/power"
#     sends: throws               # or chunks
#     format: json                # or sparkplug, msgpack, text, int16, uint16, float32, ...
#     fields: {samples: "data[*].kw", time: ts}   # JMESPath expressions
#     scale: 1000                 # value * scale + offset is in the model's unit
#     rate_hz: 25
#     timezone: UTC

notify:                           # for `switchmon notify`
  severity: warning               # or critical, to be told of those alone
  cleared: true
  switches: ["*"]
  offline_after_s: 600            # how long a box may be offline before somebody is told
  remind_after_s: 1800            # for a critical alarm that nobody has acknowledged; 0 turns it off
  reminders: 2                    # after which it goes to the lists in ...
  escalate_to: []                 # ... this, such as [supervisor]
  gather_s: 2                     # alarms of one origin that come this close together make one message
  timeout_s: 60                   # for a receiver to answer
  digest: daily                   # or weekly, on Mondays, or never
  digest_at: "07:00"
  port: 9856                      # of its /metrics, /healthz and /readyz
  routes: []                      # with none, every receiver hears of everything. For example:
  # routes:
  #   - {to: [depot], days: [mon, tue, wed, thu, fri], start: "07:00", end: "16:00", timezone: Europe/Paris}
  #   - {to: [on-call], severity: critical, sites: [north], switches: ["W1*"]}
  # urls_file: notify-urls        # one URL on each line; or `urls_credential: NAME`
  # username: notify
  # password_file: notify-password

centre:                           # for `switchmon centre`
  boxes: 1000                     # further boxes and switches are refused
  switches: 20000
  action_expiry_s: 86400          # an action that its box has not confirmed by then expires

storage:
  keep_days: 400
  max_mb: 1000

limits:
  payload_bytes: 524288
  samples: 20000
  switches: 1000
