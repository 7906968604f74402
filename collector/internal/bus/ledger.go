package bus

import (
	"slices"
	"time"
)

// ledger lists the requests that one unit has not answered, oldest first.
//
// A serial reply does not say what it answers, and a request that timed out may still be answered,
// also behind a gateway. But a unit answers in order. So a reply counts for a request only if it
// fits no other in the ledger, and it settles every request before the oldest one that it fits.
type ledger []debt

// debt is one sending of a request. The retries of an exchange share the pointer.
type debt struct {
	*Request
	expires time.Time
}

// lateLimit is how long after its request a reply is still reckoned with.
func lateLimit(timeout time.Duration) time.Duration { return max(10*timeout, 10*time.Second) }

func (d debt) fits(reply frame) bool {
	if _, is := reply.exception(); is {
		return reply.function == d.Function|exceptionBit
	}
	return reply.function == d.Function && len(reply.data) == d.ReplyBytes && (d.Accept == nil || d.Accept(reply.data))
}

// settle books a reply. It returns the request that it answers, if only one can be meant,
// and whether any can.
func (l *ledger) settle(reply frame) (answered *Request, expected bool) {
	oldest := slices.IndexFunc(*l, func(d debt) bool { return d.fits(reply) })
	if oldest < 0 {
		return nil, false
	}
	answered = (*l)[oldest].Request
	*l = slices.Delete(*l, 0, oldest+1)
	if slices.ContainsFunc(*l, func(d debt) bool { return d.Request != answered && d.fits(reply) }) {
		return nil, true
	}
	return answered, true
}

func (l *ledger) expire(now time.Time) {
	*l = slices.DeleteFunc(*l, func(d debt) bool { return now.After(d.expires) })
}

// confuses reports whether a reply that is owed could pass for the request's.
func (l ledger) confuses(request *Request) bool {
	return slices.ContainsFunc(l, func(d debt) bool {
		return d.Request != request && d.Function == request.Function && d.ReplyBytes == request.ReplyBytes
	})
}
