package access

import (
	"net"
	"net/http"

	"meterbook/schema"
)

// largestBody is far more than the sign-in form needs, which is the only request with a body.
const largestBody = 8 << 10

var securityHeaders = map[string]string{
	"Content-Security-Policy":      "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
	"X-Content-Type-Options":       "nosniff",
	"X-Frame-Options":              "DENY",
	"Referrer-Policy":              "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Cache-Control":                "no-store",
}

// Guard sets the security headers and turns away what other web sites make a browser send.
func Guard(settings schema.Portal, next http.Handler) http.Handler {
	next = http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(next, largestBody))
	open := len(settings.Users) == 0 && !settings.BehindProxy
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range securityHeaders {
			w.Header().Set(name, value)
		}
		switch {
		case settings.Unusable != nil:
			http.Error(w, "The portal is closed because one of its settings is missing. The server's log names it.", http.StatusServiceUnavailable)
		case open && !isLoopback(hostOf(r)):
			// A foreign site can point its own name at 127.0.0.1 (DNS rebinding), but cannot change this header.
			http.Error(w, "Without users this portal answers only as localhost or 127.0.0.1. "+
				"To reach it by another name, set users or behind_proxy in the site file.", http.StatusMisdirectedRequest)
		case r.Header.Get("Sec-Fetch-Site") == "cross-site" && r.Header.Get("Sec-Fetch-Dest") != "document":
			http.Error(w, "Other sites may link to this portal, but not embed it.", http.StatusForbidden)
		case r.ContentLength > largestBody:
			http.Error(w, "The request is too large.", http.StatusRequestEntityTooLarge)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func hostOf(r *http.Request) string {
	if host, _, err := net.SplitHostPort(r.Host); err == nil {
		return host
	}
	return r.Host
}
