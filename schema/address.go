package schema

import (
	"fmt"
	"net"
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"meterbook/schema/internal/yamlfile"
)

var (
	comPort  = regexp.MustCompile(`^/?(?:\\\\\.\\)?(COM[1-9]\d{0,2}):?$`)
	hostName = regexp.MustCompile(`^[\p{L}\d_][\p{L}\d_.-]*$`)
)

func isHost(text string) bool {
	_, err := netip.ParseAddr(text)
	// Digits and dots alone are a mistyped IP address, not a name.
	return err == nil || hostName.MatchString(text) && strings.Trim(text, "0123456789.") != ""
}

func (a Address) isSerial() bool { return a.Transport == RTU || a.Transport == ASCII }

// settings is what the meters on one line must agree on.
func (a Address) settings() string {
	if !a.isSerial() {
		return string(a.Transport)
	}
	return fmt.Sprintf("%s %d %d%s%d", a.Transport, a.Baud, a.DataBits, a.Parity, a.StopBits)
}

// parseAddress does without net/url, which has no room for COM ports or for devices' odd names.
func parseAddress(at yamlfile.Place, text string) (Address, error) {
	if strings.Contains(text, "@") {
		return Address{}, at.Mistake("the address has a user or a password, which Modbus does not know", "remove all before the @")
	}
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
	target, query, _ := strings.Cut(rest, "?")
	a := Address{Transport: Transport(strings.ToLower(scheme)), Timeout: time.Second}
	remedy := "start it with rtu://, ascii://, tcp:// or rtu+tcp://, like rtu:///dev/ttyUSB0?baud=9600 or tcp://192.168.1.50:502"
	switch a.Transport {
	case RTU, ASCII:
		a.Target, a.Baud, a.DataBits, a.Parity, a.StopBits = serialDevice(target), 9600, 8, "N", 1
		remedy = fmt.Sprintf("write %[1]s:///dev/ttyUSB0 with three slashes, %[1]s://COM3, or rtu+tcp://host:port for a gateway", a.Transport)
	case TCP, RTUOverTCP:
		a.Target = hostAndPort(target)
		remedy = fmt.Sprintf("write %s://host:port, with a port from 1 to 65535", a.Transport)
	}
	if a.Target == "" {
		return Address{}, at.Mistake(fmt.Sprintf("%q is not an address", at.Written()), remedy)
	}
	var seen []string
	for option := range strings.FieldsFuncSeq(strings.ToLower(query), func(r rune) bool { return r == '&' }) {
		name, value, _ := strings.Cut(option, "=")
		name = strings.ReplaceAll(strings.TrimSpace(name), "_", "")
		remedy := a.setOption(name, strings.TrimSpace(value))
		if remedy == "" && slices.Contains(seen, name) {
			remedy = "give " + name + " once"
		}
		if remedy != "" {
			return Address{}, at.Mistake(fmt.Sprintf("the address %q has a wrong option", at.Written()), remedy)
		}
		seen = append(seen, name)
	}
	return a, nil
}

// serialDevice returns "" for what is no device.
func serialDevice(target string) string {
	if port := comPort.FindStringSubmatch(strings.ToUpper(target)); port != nil {
		return port[1]
	}
	if device := path.Clean(target); path.IsAbs(device) && device != "/" && isOneLine(device) {
		return device
	}
	return ""
}

// hostAndPort returns one spelling for each server, since that is what makes a line; or "" for what is none.
func hostAndPort(target string) string {
	target = strings.TrimSuffix(strings.ToLower(target), "/")
	if !strings.Contains(target, ":") || strings.HasSuffix(target, "]") {
		target += ":502"
	}
	host, portText, err := net.SplitHostPort(target)
	port, _ := strconv.Atoi(portText)
	if err != nil || !isHost(host) || port < 1 || port > 65535 {
		return ""
	}
	return net.JoinHostPort(host, strconv.Itoa(port))
}

// setOption returns a remedy if the option is wrong.
func (a *Address) setOption(name, value string) (remedy string) {
	between := func(field *int, least, most int, remedy string) string {
		if *field, _ = strconv.Atoi(value); *field < least || *field > most {
			return remedy
		}
		return ""
	}
	switch {
	case name == "timeout":
		var timeout yamlfile.Duration
		err := timeout.UnmarshalText([]byte(value))
		if a.Timeout = time.Duration(timeout); err != nil || a.Timeout < time.Millisecond || a.Timeout > 5*time.Minute {
			return "give timeout with a unit, from 1ms to 5m, like timeout=2s"
		}
	case !a.isSerial():
		return "a network address takes only timeout; a gateway's serial settings are made in the gateway"
	case name == "baud":
		return between(&a.Baud, 300, 921600, "give baud as set in the meter, like baud=9600")
	case name == "databits" && a.Transport == RTU:
		return between(&a.DataBits, 8, 8, "RTU always has databits=8")
	case name == "databits":
		return between(&a.DataBits, 7, 8, "use databits=7 or databits=8")
	case name == "stopbits":
		return between(&a.StopBits, 1, 2, "use stopbits=1 or stopbits=2")
	case name == "parity":
		if !slices.Contains([]string{"n", "none", "e", "even", "o", "odd"}, value) {
			return "use parity=N, parity=E or parity=O"
		}
		a.Parity = strings.ToUpper(value[:1])
	default:
		return "the options are baud, parity, databits, stopbits and timeout, joined by &"
	}
	return ""
}
