package influx

import (
	"bytes"
	"compress/gzip"
	"crypto/tls"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
)

const writePath = "/api/v2/write"

// errNotInfluxDB is a success that InfluxDB would not have answered, such as a proxy's sign-in page.
var errNotInfluxDB = errors.New("the answer is not InfluxDB's")

// transport carries the client library's requests. It compresses writes faster than the
// library does, and takes them to /write for servers that lack the library's path.
type transport struct {
	client http.Client
	// legacy holds the parameters of /write, and is nil where the v2 path serves.
	legacy url.Values
}

func newTransport(security *tls.Config) *transport {
	return &transport{client: http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: security, MaxIdleConnsPerHost: 4},
		// A redirect turns a write into a GET that succeeds and stores nothing.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Do implements the client library's Doer.
func (t *transport) Do(request *http.Request) (*http.Response, error) {
	base, isWrite := strings.CutSuffix(request.URL.Path, writePath)
	if !isWrite {
		return t.client.Do(request)
	}
	target := *request.URL
	if t.legacy != nil {
		parameters := maps.Clone(t.legacy)
		parameters.Set("precision", target.Query().Get("precision"))
		target.Path, target.RawQuery = base+"/write", parameters.Encode()
	}
	body, err := compress(request.Body)
	if err != nil {
		return nil, err
	}
	compressed, err := http.NewRequestWithContext(request.Context(), request.Method, target.String(), body)
	if err != nil {
		return nil, err
	}
	compressed.Header = request.Header.Clone()
	compressed.Header.Set("Content-Encoding", "gzip")
	compressed.Header.Set("Content-Type", "text/plain; charset=utf-8")
	answer, err := t.client.Do(compressed)
	if err == nil && answer.StatusCode < 300 && answer.StatusCode != http.StatusNoContent {
		_ = answer.Body.Close()
		return nil, errNotInfluxDB
	}
	return answer, err
}

var compressors = sync.Pool{New: func() any {
	compressor, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return compressor
}}

func compress(text io.Reader) (*bytes.Buffer, error) {
	var packed bytes.Buffer
	compressor := compressors.Get().(*gzip.Writer)
	defer compressors.Put(compressor)
	compressor.Reset(&packed)
	// Hiding the reader's WriteTo spares a copy of the whole text.
	if _, err := io.Copy(compressor, struct{ io.Reader }{text}); err != nil {
		return nil, err
	}
	return &packed, compressor.Close()
}
