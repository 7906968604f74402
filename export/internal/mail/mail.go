// Package mail delivers one message over SMTP.
package mail

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	gomail "github.com/wneessen/go-mail"

	"meterbook/schema"
)

// timeout bounds the greeting, and then the sending of the message.
const timeout = 2 * time.Minute

const workbookType = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

// Letter is one mail to one recipient, so that a mistyped address holds up nobody else's.
type Letter struct {
	To      string    `json:"to"`
	Date    time.Time `json:"date"`
	Subject string    `json:"subject"`
	Body    string    `json:"body"`
	// FileName and Workbook are the attachment, or empty.
	FileName string `json:"file_name,omitempty"`
	Workbook []byte `json:"-"`
}

// Send returns nil if and only if the server has accepted the letter.
func Send(ctx context.Context, settings *schema.Mail, letter Letter) error {
	if settings.Unusable != nil {
		return fmt.Errorf("cannot send mail: %w", settings.Unusable)
	}
	message, err := compose(settings.From, letter)
	if err != nil {
		return err
	}
	// Ending the context closes the connection, which go-mail leaves open after some errors.
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	client, err := newClient(ctx, settings)
	if err != nil {
		return err
	}
	// An error after the server's "accepted" must not cause a second copy.
	if err := client.DialAndSendWithContext(ctx, message); err != nil && !message.IsDelivered() {
		server := net.JoinHostPort(settings.Host, strconv.Itoa(settings.Port))
		return fmt.Errorf("cannot send mail to %s through %s: %w%s", letter.To, server, err, remedy(err))
	}
	return nil
}

func compose(from string, letter Letter) (*gomail.Msg, error) {
	message := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	if err := errors.Join(message.From(from), message.To(letter.To)); err != nil {
		return nil, fmt.Errorf("%w; correct the address in the site file's mail section", err)
	}
	message.Subject(oneLine(letter.Subject))
	message.SetDateWithValue(letter.Date)
	// The same at each attempt, so that a mailbox can drop a copy whose receipt was lost.
	id := sha256.Sum256(fmt.Append(nil, letter.To, letter.Date.UnixNano(), letter.Subject, letter.FileName))
	message.SetMessageIDWithValue(fmt.Sprintf("%x@meterbook.invalid", id[:16]))
	message.SetGenHeader("Auto-Submitted", "auto-generated")
	message.SetBodyString(gomail.TypeTextPlain, letter.Body)
	if letter.FileName != "" {
		message.AttachReadSeeker(oneLine(letter.FileName), bytes.NewReader(letter.Workbook), gomail.WithFileContentType(workbookType))
	}
	return message, nil
}

func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsControl(r) || unicode.IsSpace(r) }), " ")
}

func newClient(session context.Context, settings *schema.Mail) (*gomail.Client, error) {
	secure, err := tlsConfig(settings)
	if err != nil {
		return nil, err
	}
	dial, policy := (&net.Dialer{}).DialContext, gomail.TLSMandatory
	switch settings.TLS {
	case "implicit":
		dial, policy = (&tls.Dialer{Config: secure}).DialContext, gomail.NoTLS
	case "none":
		policy = gomail.NoTLS
	}
	options := []gomail.Option{
		gomail.WithPort(settings.Port), gomail.WithTimeout(timeout), gomail.WithTLSPolicy(policy), gomail.WithTLSConfig(secure),
		gomail.WithDialContextFunc(func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			if err == nil {
				context.AfterFunc(session, func() { conn.Close() })
			}
			return conn, err
		}),
	}
	if settings.User != "" {
		options = append(options, gomail.WithUsername(settings.User), gomail.WithPassword(settings.Password),
			gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlain, gomail.SMTPAuthLogin, gomail.SMTPAuthSCRAMSHA256, gomail.SMTPAuthCramMD5))
	}
	return gomail.NewClient(settings.Host, options...)
}

func tlsConfig(settings *schema.Mail) (*tls.Config, error) {
	config := &tls.Config{ServerName: settings.Host, MinVersion: tls.VersionTLS12}
	if settings.CAFile == "" {
		return config, nil
	}
	pem, err := os.ReadFile(settings.CAFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read the mail server's certificate authority: %w", err)
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate; give the mail server's authority in PEM form", settings.CAFile)
	}
	return config, nil
}

func remedy(err error) string {
	var unknownAuthority x509.UnknownAuthorityError
	switch text := err.Error(); {
	case errors.As(err, &unknownAuthority):
		return "; if the server has a private certificate authority, name it in the mail section"
	case strings.Contains(text, "STARTTLS"):
		return "; check the port and the tls setting in the mail section"
	case strings.Contains(text, "AUTH"):
		return "; check the user and the password in the mail section"
	}
	return ""
}
