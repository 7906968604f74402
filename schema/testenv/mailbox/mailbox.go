// Package mailbox runs a real SMTP server on loopback for meterbook's own tests.
package mailbox

import (
	"crypto/tls"
	"encoding/base64"
	"errors"
	"io"
	"log"
	"mime"
	"mime/multipart"
	"mime/quotedprintable"
	"net"
	"net/mail"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"

	"meterbook/schema"
	"meterbook/schema/testenv"
)

// Server takes mail from one signed-in user, for any recipient whose address does not start with "nobody".
type Server struct {
	// Settings reach the server.
	Settings schema.Mail
	// Down makes it turn every client away.
	Down     atomic.Bool
	mutex    sync.Mutex
	messages []Message
}

// Message is a mail as a mail program would show it.
type Message struct {
	To                      []string
	Header                  mail.Header
	Subject, Body, FileName string
	Attachment              []byte
	Encrypted               bool
}

// Start runs a server until the test ends. Its security is a value of schema.Mail.TLS.
func Start(t testing.TB, security string) *Server {
	t.Helper()
	certFile, keyFile := testenv.Certificate(t)
	certificate, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	s := &Server{Settings: schema.Mail{
		Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port, TLS: security, CAFile: certFile,
		User: "meterbook", Password: "mail-s3cret", From: "Meters <meters@example.com>",
	}}
	server := smtp.NewServer(smtp.BackendFunc(func(conn *smtp.Conn) (smtp.Session, error) {
		if s.Down.Load() {
			return nil, &smtp.SMTPError{Code: 421, Message: "down for maintenance"}
		}
		return &session{server: s, conn: conn}, nil
	}))
	server.ErrorLog = log.New(io.Discard, "", 0)
	secure := &tls.Config{Certificates: []tls.Certificate{certificate}}
	switch security {
	case "starttls":
		server.TLSConfig = secure
	case "implicit":
		listener = tls.NewListener(listener, secure)
	default:
		server.AllowInsecureAuth = true
	}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { server.Close(); listener.Close() })
	return s
}

// Messages returns what has arrived.
func (s *Server) Messages() []Message {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.Clone(s.messages)
}

type session struct {
	server   *Server
	conn     *smtp.Conn
	signedIn bool
	to       []string
}

func (*session) AuthMechanisms() []string { return []string{sasl.Plain} }
func (*session) Logout() error            { return nil }
func (s *session) Reset()                 { s.to = nil }

func (s *session) Auth(string) (sasl.Server, error) {
	return sasl.NewPlainServer(func(_, user, password string) error {
		if s.signedIn = user == s.server.Settings.User && password == s.server.Settings.Password; !s.signedIn {
			return smtp.ErrAuthFailed
		}
		return nil
	}), nil
}

func (s *session) Mail(string, *smtp.MailOptions) error {
	if !s.signedIn {
		return smtp.ErrAuthRequired
	}
	return nil
}

func (s *session) Rcpt(to string, _ *smtp.RcptOptions) error {
	if strings.HasPrefix(to, "nobody") {
		return &smtp.SMTPError{Code: 550, Message: "no such user"}
	}
	s.to = append(s.to, to)
	return nil
}

func (s *session) Data(data io.Reader) error {
	parsed, err := mail.ReadMessage(data)
	if err != nil {
		return err
	}
	message := Message{To: s.to, Header: parsed.Header}
	_, message.Encrypted = s.conn.TLSConnectionState()
	if message.Subject, err = new(mime.WordDecoder).DecodeHeader(parsed.Header.Get("Subject")); err != nil {
		return err
	}
	if err := message.readBody(parsed); err != nil {
		return err
	}
	s.server.mutex.Lock()
	defer s.server.mutex.Unlock()
	s.server.messages = append(s.server.messages, message)
	return nil
}

func (m *Message) readBody(parsed *mail.Message) error {
	_, parameters, err := mime.ParseMediaType(parsed.Header.Get("Content-Type"))
	if err != nil {
		return err
	}
	if parameters["boundary"] == "" {
		body, err := io.ReadAll(quotedprintable.NewReader(parsed.Body))
		m.Body = string(body)
		return err
	}
	parts := multipart.NewReader(parsed.Body, parameters["boundary"])
	text, err := parts.NextPart()
	if err != nil {
		return err
	}
	body, textErr := io.ReadAll(text)
	m.Body = string(body)
	file, err := parts.NextPart()
	if err != nil {
		return err
	}
	m.Attachment, err = io.ReadAll(base64.NewDecoder(base64.StdEncoding, file))
	var nameErr error
	m.FileName, nameErr = new(mime.WordDecoder).DecodeHeader(file.FileName())
	return errors.Join(textErr, err, nameErr)
}
