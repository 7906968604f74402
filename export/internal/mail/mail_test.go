package mail

import (
	"bytes"
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"meterbook/schema"
	"meterbook/schema/testenv/mailbox"
)

var sample = Letter{
	To: "Energy <energy@example.com>", Date: time.Date(2026, 12, 1, 6, 0, 0, 0, time.UTC),
	Subject: "Gießerei: November 2026", Body: "Cost: 21,468.11 €\n.\nEnd",
	FileName: "Gießerei-2026-11.xlsx", Workbook: bytes.Repeat([]byte{0, 0xff, '\n', '.'}, 5000),
}

func TestALetterArrivesWhole(t *testing.T) {
	for security, encrypted := range map[string]bool{"starttls": true, "implicit": true, "none": false} {
		t.Run(security, func(t *testing.T) {
			server := mailbox.Start(t, security)
			if err := Send(t.Context(), &server.Settings, sample); err != nil {
				t.Fatal(err)
			}
			got := server.Messages()[0]
			if got.Encrypted != encrypted || got.Subject != sample.Subject || got.FileName != sample.FileName ||
				strings.ReplaceAll(got.Body, "\r", "") != sample.Body || !bytes.Equal(got.Attachment, sample.Workbook) {
				t.Errorf("encrypted %v, subject %q, file %q of %d bytes, body %q", got.Encrypted, got.Subject, got.FileName, len(got.Attachment), got.Body)
			}
		})
	}
}

func TestUsersTextStaysText(t *testing.T) {
	server := mailbox.Start(t, "starttls")
	letter := sample
	letter.Subject = "Hall 1\r\nBcc: other@example.com"
	letter.FileName = "a\"\r\nX-Extra: 1.xlsx"
	if err := Send(t.Context(), &server.Settings, letter); err != nil {
		t.Fatal(err)
	}
	got := server.Messages()[0]
	if got.Subject != "Hall 1 Bcc: other@example.com" || got.Header.Get("Bcc") != "" ||
		!slices.Equal(got.To, []string{"energy@example.com"}) || !strings.HasSuffix(got.FileName, "1.xlsx") {
		t.Errorf("to %v, file %q, header %v", got.To, got.FileName, got.Header)
	}
}

func TestFailuresSayWhy(t *testing.T) {
	for name, c := range map[string]struct {
		security string
		change   func(*schema.Mail, *Letter)
		want     string
	}{
		"unknown authority": {"starttls", func(m *schema.Mail, _ *Letter) { m.CAFile = "" }, "private certificate authority"},
		"no TLS on offer":   {"none", func(m *schema.Mail, _ *Letter) { m.TLS = "starttls" }, "the tls setting"},
		"wrong password":    {"implicit", func(m *schema.Mail, _ *Letter) { m.Password = "wrong-s3cret" }, "check the user and the password"},
		"unset secret":      {"starttls", func(m *schema.Mail, _ *Letter) { m.Unusable = errors.New("SMTP_PASSWORD is not set") }, "SMTP_PASSWORD"},
		"unknown recipient": {"starttls", func(_ *schema.Mail, l *Letter) { l.To = "nobody@example.com" }, "no such user"},
		"no address":        {"starttls", func(_ *schema.Mail, l *Letter) { l.To = "energy" }, "correct the address"},
	} {
		t.Run(name, func(t *testing.T) {
			server := mailbox.Start(t, c.security)
			settings, letter := server.Settings, sample
			c.change(&settings, &letter)
			err := Send(t.Context(), &settings, letter)
			if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "s3cret") {
				t.Errorf("got %v, want %q and no secret", err, c.want)
			}
			if len(server.Messages()) != 0 {
				t.Error("the letter arrived")
			}
		})
	}
}

func TestAStuckServerDoesNotHoldUpTheEnd(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		conn, err := listener.Accept()
		cancel()
		if err == nil {
			<-t.Context().Done()
			conn.Close()
		}
	}()
	settings := schema.Mail{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port, From: "a@example.com"}
	if err := Send(ctx, &settings, sample); !errors.Is(err, net.ErrClosed) && !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want a closed connection and no time-out", err)
	}
}
