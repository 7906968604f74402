package schema

import "meterbook/schema/internal/yamlfile"

// siteFile is the site file as it is written. The JSON Schema is made from these types.
type siteFile struct {
	Site      siteSection      `yaml:"site" jsonschema:"required" jsonschema_description:"The site as a whole."`
	Data      string           `yaml:"data" jsonschema:"default=./data" jsonschema_description:"The archive's folder. Paths are relative to this file."`
	Reports   string           `yaml:"reports" jsonschema:"default=./reports" jsonschema_description:"The folder for workbooks."`
	Backups   backupsSection   `yaml:"backups" jsonschema_description:"Where the backup job keeps its copies of the archive."`
	InfluxDB  *influxDBSection `yaml:"influxdb" jsonschema_description:"The InfluxDB that the archive is mirrored into."`
	Meters    []meterEntry     `yaml:"meters" jsonschema:"required" jsonschema_description:"The meters: devices, imported files and formulas."`
	Schedules []scheduleEntry  `yaml:"schedules" jsonschema_description:"What serve runs, and when. The defaults suit a nightly batch."`
	Portal    portalSection    `yaml:"portal" jsonschema_description:"The web pages of serve."`
	Mail      *mailSection     `yaml:"mail" jsonschema_description:"How reports and alerts are sent."`
}

type siteSection struct {
	Name         string              `yaml:"name" jsonschema:"required" jsonschema_description:"The site's permanent name, and its tag in InfluxDB."`
	Timezone     string              `yaml:"timezone" jsonschema:"required" jsonschema_description:"The zone of days, months, tariff hours and schedules, such as Europe/Berlin."`
	Interval     *yamlfile.Duration  `yaml:"interval" jsonschema_description:"The profile's grid, 15m unless set. It divides an hour."`
	FillGaps     yamlfile.Duration   `yaml:"fill_gaps" jsonschema_description:"The longest gap that is estimated from like days, such as 2h. None is unless set."`
	WorkingHours workingHoursSection `yaml:"working_hours" jsonschema_description:"When the site is at work, for the reports' findings."`
}

type workingHoursSection struct {
	Days  *yamlfile.Days  `yaml:"days" jsonschema_description:"mon-fri unless set."`
	Hours *yamlfile.Hours `yaml:"hours" jsonschema_description:"06:00-18:00 unless set."`
}

type backupsSection struct {
	Dir  string `yaml:"dir" jsonschema:"default=./backups" jsonschema_description:"The folder, best on another disk."`
	Keep *int   `yaml:"keep" jsonschema:"default=7,minimum=1" jsonschema_description:"How many backups are kept."`
}

type influxDBSection struct {
	URL      string `yaml:"url" jsonschema:"required" jsonschema_description:"The server, such as http://localhost:8086."`
	Bucket   string `yaml:"bucket" jsonschema:"required" jsonschema_description:"The bucket on 2.x; the database on 1.x and 3.x."`
	Org      string `yaml:"org" jsonschema_description:"The organisation, on 2.x."`
	Token    string `yaml:"token" jsonschema_description:"The token, on 2.x and 3.x. ${NAME} takes it from the environment."`
	User     string `yaml:"user" jsonschema_description:"The user, on 1.x."`
	Password string `yaml:"password" jsonschema_description:"The user's password. ${NAME} takes it from the environment."`
	CAFile   string `yaml:"ca_file" jsonschema_description:"A private certificate authority, in PEM."`
}

type meterEntry struct {
	Name         string             `yaml:"name" jsonschema:"required" jsonschema_description:"The permanent key: letters, digits, - _ . and inner spaces. A new name is a new meter."`
	Title        string             `yaml:"title" jsonschema_description:"The label that people see. It may change."`
	Model        string             `yaml:"model" jsonschema_description:"The kind of device; file for imported data; virtual for a formula."`
	Address      string             `yaml:"address" jsonschema_description:"rtu:///dev/ttyUSB0?baud=9600&parity=N, rtu://COM3, ascii:///dev/ttyS0, tcp://host:502 or rtu+tcp://host:port. Each takes timeout=1s."`
	Unit         *int               `yaml:"unit" jsonschema:"default=1,minimum=0,maximum=255" jsonschema_description:"The Modbus unit number."`
	Clock        string             `yaml:"clock" jsonschema:"default=auto,example=auto,example=local,example=utc,example=+01:00" jsonschema_description:"What the meter's stamps mean: auto, local, utc, or a fixed offset."`
	Multiplier   *float64           `yaml:"multiplier" jsonschema_description:"Scales the profile and the peaks, for a transformer ratio that the meter does not know."`
	InService    serviceSection     `yaml:"in_service" jsonschema_description:"The time in which the meter counts."`
	Quirks       map[string]string  `yaml:"quirks" jsonschema_description:"Overrides what meterbook works out from the meter's data; check shows the names."`
	Formula      string             `yaml:"formula" jsonschema_description:"A virtual meter's sum, such as main - 0.5 * (ovens + chillers)."`
	Tariff       string             `yaml:"tariff" jsonschema_description:"The contract: a tariff file, or a URDB record as .json."`
	Compare      []string           `yaml:"compare" jsonschema_description:"Other tariffs to price the same load with."`
	EarlierPeaks map[string]float64 `yaml:"earlier_peaks" jsonschema_description:"Monthly peaks in kW from before the archive, for ratchets, such as {2026-01: 410}."`
	Parent       string             `yaml:"parent" jsonschema_description:"The meter that this one is a sub-meter of."`
	CostCentre   string             `yaml:"cost_centre" jsonschema_description:"Groups sub-meters in the split of the parent's bill. The title unless set."`
	Site         string             `yaml:"site" jsonschema_description:"The other site that collects this meter into the same InfluxDB."`
	RemoteName   string             `yaml:"remote_name" jsonschema_description:"The meter's name at that site, if it differs."`
}

type serviceSection struct {
	From string `yaml:"from" jsonschema_description:"The first day, such as 2026-03-01, or a time, such as 2026-03-01 14:30."`
	To   string `yaml:"to" jsonschema_description:"The last day, included, or a time."`
}

type scheduleEntry struct {
	Job    string   `yaml:"job" jsonschema:"required,enum=collect,enum=report,enum=sync,enum=backup" jsonschema_description:"What runs."`
	Cron   string   `yaml:"cron" jsonschema:"required" jsonschema_description:"Minute, hour, day, month and weekday in the site's zone, such as 15 2 * * *."`
	Meters []string `yaml:"meters" jsonschema_description:"Limits a collect or report job to these meters."`
}

type portalSection struct {
	Listen      string            `yaml:"listen" jsonschema:"default=127.0.0.1:8750" jsonschema_description:"The address and port to serve on."`
	Users       map[string]string `yaml:"users" jsonschema_description:"Names with their password hashes."`
	BehindProxy bool              `yaml:"behind_proxy" jsonschema_description:"A proxy in front signs people in."`
	TLSCert     string            `yaml:"tls_cert" jsonschema_description:"The certificate for HTTPS, in PEM."`
	TLSKey      string            `yaml:"tls_key" jsonschema_description:"The certificate's key, in PEM."`
}

type mailSection struct {
	Host      string   `yaml:"host" jsonschema:"required" jsonschema_description:"The SMTP server."`
	Port      *int     `yaml:"port" jsonschema:"minimum=1,maximum=65535" jsonschema_description:"Unless set: 587 for starttls, 465 for implicit, 25 for none."`
	TLS       string   `yaml:"tls" jsonschema:"default=starttls,enum=starttls,enum=implicit,enum=none" jsonschema_description:"How the connection is encrypted."`
	CAFile    string   `yaml:"ca_file" jsonschema_description:"A private certificate authority, in PEM."`
	User      string   `yaml:"user" jsonschema_description:"The user to sign in as."`
	Password  string   `yaml:"password" jsonschema_description:"The user's password. ${NAME} takes it from the environment."`
	From      string   `yaml:"from" jsonschema:"required" jsonschema_description:"The sender's address."`
	ReportsTo []string `yaml:"reports_to" jsonschema_description:"Who gets the scheduled reports."`
	AlertsTo  []string `yaml:"alerts_to" jsonschema_description:"Who gets the warnings about meters."`
}
