package schema

import (
	"cmp"
	"fmt"
	"net"
	"net/mail"
	"net/url"
	"strconv"
	"strings"

	"meterbook/schema/internal/yamlfile"
)

// whenSet passes over a mistake in a value that only lacks its variable: Unusable reports that.
func whenSet(at yamlfile.Place, mistake error) error {
	if at.Unset() == nil {
		return mistake
	}
	return nil
}

// requireBoth is a mistake if the section has one of two keys that belong together.
func requireBoth(section yamlfile.Place, one, other string) error {
	if section.Key(other).Given() {
		one, other = other, one
	}
	if !section.Key(one).Given() || section.Key(other).Given() {
		return nil
	}
	return section.Key(one).Mistake(fmt.Sprintf("%s is given without %s", one, other), "give both, or neither")
}

func (l *siteLoader) loadInfluxDB() error {
	section, at := l.file.InfluxDB, l.top.Key("influxdb")
	if section == nil {
		return nil
	}
	l.site.InfluxDB = &InfluxDB{
		URL: strings.TrimRight(strings.TrimSpace(section.URL), "/"), Bucket: section.Bucket, Org: section.Org,
		Token: strings.TrimSpace(section.Token), User: section.User, Password: section.Password,
		CAFile: l.path(section.CAFile), Unusable: l.unset(at),
	}
	if at.Key("token").Given() && at.Key("user").Given() {
		return at.Key("user").Mistake("influxdb has both a token and a user", "keep the token for 2.x and 3.x, or user and password for 1.x")
	}
	return cmp.Or(requireKey(at, "influxdb", "url", "http://localhost:8086"), requireKey(at, "influxdb", "bucket", "meterbook"),
		whenSet(at.Key("url"), checkServerURL(at.Key("url"), l.site.InfluxDB.URL)), requireBoth(at, "user", "password"))
}

// checkServerURL never quotes the URL, which may hold a password.
func checkServerURL(at yamlfile.Place, text string) error {
	u, err := url.Parse(text)
	switch {
	case err != nil, u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "":
		return at.Mistake("the url is not that of a web server", "write it like http://localhost:8086")
	case u.User != nil, u.RawQuery != "", u.Fragment != "":
		return at.Mistake("the url has a user, a password or parameters, which would show in logs", "use the keys user, password, token and bucket")
	}
	return nil
}

func (l *siteLoader) loadPortal() error {
	section, at := l.file.Portal, l.top.Key("portal")
	l.site.Portal = Portal{
		Listen: cmp.Or(section.Listen, "127.0.0.1:8750"), Users: section.Users, BehindProxy: section.BehindProxy,
		TLSCert: l.path(section.TLSCert), TLSKey: l.path(section.TLSKey), Unusable: l.unset(at),
	}
	for _, name := range at.Key("users").Keys() {
		if strings.Contains(name, ":") || !isOneLine(name) {
			return at.Key("users").Key(name).Mistake("a user's name has a colon or a control character", "write `name: hash`")
		}
	}
	return cmp.Or(whenSet(at.Key("listen"), checkListen(at.Key("listen"), l.site.Portal.Listen)), requireBoth(at, "tls_cert", "tls_key"))
}

func checkListen(at yamlfile.Place, address string) error {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return at.Mistake(fmt.Sprintf("%q is not an address with a port", at.Written()), "write it like 127.0.0.1:8750")
	}
	return nil
}

func (l *siteLoader) loadMail() error {
	section, at := l.file.Mail, l.top.Key("mail")
	if section == nil {
		return nil
	}
	tls, unknownTLS := oneOf(at.Key("tls"), "tls", cmp.Or(section.TLS, "starttls"), []string{"starttls", "implicit", "none"})
	m := &Mail{
		Host: strings.TrimSpace(section.Host), TLS: tls, CAFile: l.path(section.CAFile), User: section.User, Password: section.Password,
		Port: valueOr(section.Port, map[string]int{"starttls": 587, "implicit": 465, "none": 25}[tls]),
		From: section.From, ReportsTo: section.ReportsTo, AlertsTo: section.AlertsTo, Unusable: l.unset(at),
	}
	l.site.Mail = m
	return cmp.Or(requireKey(at, "mail", "host", "smtp.example.com"), requireKey(at, "mail", "from", "meterbook@example.com"),
		unknownTLS, checkMailServer(at, m), requireBoth(at, "user", "password"), checkMailAddresses(at.Key("from"), []string{m.From}),
		checkMailAddresses(at.Key("reports_to"), m.ReportsTo), checkMailAddresses(at.Key("alerts_to"), m.AlertsTo))
}

func checkMailServer(at yamlfile.Place, m *Mail) error {
	if !isHost(m.Host) {
		return whenSet(at.Key("host"), at.Key("host").Mistake("host is not a server's name or IP address", "write it like smtp.example.com; the port has a key of its own"))
	}
	if m.Port < 1 || m.Port > 65535 {
		return whenSet(at.Key("port"), at.Key("port").Mistake("the port is out of range", "use 1 to 65535, usually 587"))
	}
	return nil
}

func checkMailAddresses(at yamlfile.Place, addresses []string) error {
	for i, address := range addresses {
		if _, err := mail.ParseAddress(address); err != nil {
			return whenSet(at.Item(i), at.Item(i).Mistake(fmt.Sprintf("%q is not one mail address", at.Item(i).Written()),
				"write it like name@example.com, and several as a list: [a@example.com, b@example.com]"))
		}
	}
	return nil
}
