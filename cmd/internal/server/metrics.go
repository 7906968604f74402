package server

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"meterbook/schema"
)

// probeTimeout bounds the reading behind /healthz and /metrics.
const probeTimeout = 30 * time.Second

// healthz fails only for the server's own trouble. A dead meter is none: a restart would not mend it.
func (s *server) healthz(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), probeTimeout)
	defer cancel()
	switch _, err := s.notes.Note(ctx, ledgerKey); {
	case err != nil:
		http.Error(w, "the archive cannot be read", http.StatusServiceUnavailable)
	case s.notes.failing.Load():
		http.Error(w, "the archive cannot be written", http.StatusServiceUnavailable)
	default:
		fmt.Fprintln(w, "ok")
	}
}

func (s *server) metricsHandler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(siteMetrics{s}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 2, ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelError)})
}

// siteMetrics reads the archive at each scrape, so the numbers survive a restart and include other processes' passes.
type siteMetrics struct{ *server }

// Describe promises nothing, as a series is left out where its value is unknown.
func (siteMetrics) Describe(chan<- *prometheus.Desc) {}

func (m siteMetrics) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), probeTimeout)
	defer cancel()
	for _, meter := range m.devices(nil) {
		m.meter(ctx, sample{out: out, subsystem: "meter", labels: prometheus.Labels{"meter": meter.Name}}, meter)
	}
	m.mirror(ctx, sample{out: out, subsystem: "mirror"})
	for _, job := range m.scheduler.Status() {
		// Prometheus keeps the label "job" for itself.
		s := sample{out: out, subsystem: "job", labels: prometheus.Labels{"name": job.Name}}
		s.instant("last_success", "When the job last ended well, or 0.", job.LastSuccess)
		s.flag("failing", "1 if the job's last attempt failed.", job.LastError != "")
	}
	sample{out: out, subsystem: "mail"}.gauge("waiting", "Mails that are still to be sent.", float64(len(m.ledger.read().Outbox)))
}

func (m siteMetrics) meter(ctx context.Context, s sample, meter schema.Meter) {
	health, err := m.Archive.Health(ctx, meter.Name)
	if err != nil {
		s.out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		return
	}
	s.instant("last_success", "When the meter was last read to the end, or 0.", health.LastSuccess)
	s.instant("newest_record", "The end of the meter's newest record, or 0.", health.NewestRecord)
	s.counter("records", "Records in the archive.", health.Records)
	s.counter("errors", "Visits that failed.", health.Errors)
	s.counter("retries", "Requests that had to be repeated.", health.Retries)
	s.flag("needs_attention", "1 if `meterbook status` asks for a person.", health.NeedsPerson())
	if health.ClockErrorSeconds != nil {
		s.gauge("clock_error_seconds", "How far the meter's clock is ahead.", *health.ClockErrorSeconds)
	}
	if !health.LosesAt.IsZero() {
		s.gauge("overwrite_in_seconds", "Time until the meter loses something that was not collected.", health.LosesAt.Sub(m.Now()).Seconds())
	}
}

func (m siteMetrics) mirror(ctx context.Context, s sample) {
	switch state, err := m.Archive.MirrorState(ctx); {
	case err != nil:
		s.out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
	case state != nil:
		s.gauge("backlog_days", "Days, summed over the meters, that InfluxDB may lack.", float64(state.Backlog))
		s.instant("last_success", "When InfluxDB last had everything, or 0.", state.LastSuccess)
		s.flag("failing", "1 if the last attempt to mirror failed.", state.LastError != "")
		s.gauge("rejected_points", "Points that InfluxDB will never store.", float64(state.Rejected))
	}
}

// sample writes the metrics of one thing.
type sample struct {
	out       chan<- prometheus.Metric
	subsystem string
	labels    prometheus.Labels
}

func (s sample) write(name, help string, kind prometheus.ValueType, value float64) {
	description := prometheus.NewDesc(prometheus.BuildFQName("meterbook", s.subsystem, name), help, nil, s.labels)
	s.out <- prometheus.MustNewConstMetric(description, kind, value)
}

func (s sample) gauge(name, help string, value float64) {
	s.write(name, help, prometheus.GaugeValue, value)
}

func (s sample) counter(name, help string, value int64) {
	s.write(name+"_total", help, prometheus.CounterValue, float64(value))
}

func (s sample) instant(name, help string, at time.Time) {
	s.gauge(name+"_timestamp_seconds", help, float64(max(0, at.Unix())))
}

func (s sample) flag(name, help string, on bool) {
	value := 0.0
	if on {
		value = 1
	}
	s.gauge(name, help, value)
}
