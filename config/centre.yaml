# The centre's configuration, for `switchmon centre`. It takes the keys of switchmon.yaml, and needs no models.
version: 3
instance: centre

mqtt:
  host: 127.0.0.1
  port: 1883
  # username: centre
  # password_file: centre-password

http:
  host: 127.0.0.1
  port: 9857
  # url: https://switchmon.example.org/   # by which people reach it; alerts link to it
  # users:                                # maintainers; `switchmon password NAME` makes each line
  # viewers:                              # who may look, and not act
  # login_to_view: true

state_dir: state
# assets: assets.csv
