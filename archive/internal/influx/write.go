package influx

import (
	"cmp"
	"context"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	// A batch stays well below the 10 MB of InfluxDB 3.
	largestBatchBytes = 2 << 20
	largestBatchLines = 10_000
)

// Line is one point in line protocol, with its time in milliseconds at the end.
type Line string

func (l Line) milliseconds() int64 {
	at, _ := strconv.ParseInt(string(l[strings.LastIndexByte(string(l), ' ')+1:]), 10, 64)
	return at
}

// Rejection is a line that the server will never store.
type Rejection struct {
	// Index is the line's place among those written.
	Index  int
	Reason string
}

// CheckWrite finds out whether the bucket would take points, and stores none.
// It comes before the first Write, and not beside any other call.
func (c *Client) CheckWrite(ctx context.Context) error {
	err := c.post(ctx, nil)
	if status, message := refusal(err); status == http.StatusNotFound && c.transport.legacy == nil && mentions(message, "page not found") {
		// A 1.x behind a proxy that hides its version.
		c.useLegacyPaths()
		err = c.post(ctx, nil)
	}
	// Some versions object to an empty write, after they have checked the token and the bucket.
	if status, message := refusal(err); status == http.StatusBadRequest && mentions(message, "points", "empty", "no data") {
		return nil
	}
	return c.explain(err)
}

// Write stores the lines, but for those that it returns. After an error any of them may have been stored.
func (c *Client) Write(ctx context.Context, lines []Line) ([]Rejection, error) {
	return c.writeFrom(ctx, lines, 0)
}

func (c *Client) writeFrom(ctx context.Context, lines []Line, index int) ([]Rejection, error) {
	var all []Rejection
	for len(lines) > 0 {
		count := c.fit(lines)
		rejections, err := c.writeBatch(ctx, lines[:count], index)
		if err != nil {
			return nil, err
		}
		all = append(all, rejections...)
		lines, index = lines[count:], index+count
	}
	return all, nil
}

// fit returns how many lines make the next batch, and at least one.
func (c *Client) fit(lines []Line) int {
	room := c.batchBytes.Load()
	for n, line := range lines {
		if room -= int64(len(line)) + 1; room < 0 || n == largestBatchLines {
			return max(n, 1)
		}
	}
	return len(lines)
}

func (c *Client) writeBatch(ctx context.Context, lines []Line, index int) ([]Rejection, error) {
	err := c.post(ctx, lines)
	status, message := refusal(err)
	switch {
	case status == http.StatusRequestEntityTooLarge && len(lines) > 1:
		c.batchBytes.Store(min(c.batchBytes.Load(), size(lines)/2))
		return c.writeFrom(ctx, lines, index)
	case status == http.StatusRequestEntityTooLarge:
		return oldest(lines, 1, index, "the point is larger than the server's limit for a request"), nil
	case !blamesPoints(status, message):
		return nil, c.explain(err)
	}
	// Only the count of points too old is exact. That of other faults is one shard's.
	dropped := droppedCount(message)
	if dropped > 0 && mentions(message, "retention policy") {
		return oldest(lines, dropped, index, "older than the "+c.bucketWord()+"'s retention"), nil
	}
	if dropped == len(lines) || len(lines) == 1 {
		return oldest(lines, len(lines), index, c.quote(message)), nil
	}
	// Halving finds the bad lines, and stores the good ones where a server has refused them all.
	half := len(lines) / 2
	first, err := c.writeBatch(ctx, lines[:half], index)
	if err != nil {
		return nil, err
	}
	second, err := c.writeBatch(ctx, lines[half:], index+half)
	return append(first, second...), err
}

func (c *Client) post(ctx context.Context, lines []Line) error {
	var body strings.Builder
	body.Grow(int(size(lines)) + 1)
	for _, line := range lines {
		body.WriteString(string(line))
		body.WriteByte('\n')
	}
	if len(lines) == 0 {
		body.WriteByte('\n')
	}
	return c.retry(ctx, func(ctx context.Context) error { return c.writer.WriteRecord(ctx, body.String()) })
}

func size(lines []Line) (bytes int64) {
	for _, line := range lines {
		bytes += int64(len(line)) + 1
	}
	return bytes
}

// blamesPoints tells a fault of some points from one of the request or the server, for which
// no point may be given up. A limit on series can be raised, so it is the server's.
func blamesPoints(status int, message string) bool {
	if status != http.StatusBadRequest && status != http.StatusUnprocessableEntity {
		return false
	}
	return mentions(message, "beyond retention", "outside retention", "outside of the retention", "conflict",
		"unable to parse", "parsing failed", "invalid column type", "partial write of line protocol")
}

var droppedPattern = regexp.MustCompile(`dropped[= ](\d+)`)

func droppedCount(message string) (count int) {
	for _, match := range droppedPattern.FindAllStringSubmatch(message, -1) {
		n, _ := strconv.Atoi(match[1])
		count = max(count, n)
	}
	return count
}

func oldest(lines []Line, count, index int, reason string) []Rejection {
	all := make([]Rejection, len(lines))
	for n := range all {
		all[n] = Rejection{Index: index + n, Reason: reason}
	}
	if count >= len(lines) {
		return all
	}
	slices.SortStableFunc(all, func(a, b Rejection) int {
		return cmp.Compare(lines[a.Index-index].milliseconds(), lines[b.Index-index].milliseconds())
	})
	return all[:count]
}
