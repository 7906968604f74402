package access

import (
	"hash/maphash"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"
)

// brake slows failed sign-ins, by client and by name. Keys are hashed into tables
// of a fixed size, so no number of clients or names makes it grow or forget.
type brake struct {
	seed           maphash.Seed
	mutex          sync.Mutex
	clients, names [4096]failures
}

type failures struct {
	count int
	last  time.Time
}

// leniency is how many failures cost nothing, and where the doubling of the wait ends.
type leniency struct {
	free    int
	longest time.Duration
}

// Anyone can type another's name, so a name is never held up for long.
var (
	forClients = leniency{free: 3, longest: 5 * time.Minute}
	forNames   = leniency{free: 10, longest: 30 * time.Second}
)

const forgetAfter = time.Hour

func newBrake() *brake { return &brake{seed: maphash.MakeSeed()} }

// admit returns how long the attempt has to wait. An admitted one counts as
// failed until it is released, so attempts made side by side gain nothing.
func (b *brake) admit(client, name string, now time.Time) time.Duration {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	byClient, byName := b.slots(client, name)
	if wait := max(byClient.wait(forClients, now), byName.wait(forNames, now)); wait > 0 {
		return wait
	}
	*byClient = failures{count: byClient.count + 1, last: now}
	*byName = failures{count: byName.count + 1, last: now}
	return 0
}

func (b *brake) release(client, name string) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	byClient, byName := b.slots(client, name)
	*byClient, *byName = failures{}, failures{}
}

func (b *brake) slots(client, name string) (byClient, byName *failures) {
	return &b.clients[maphash.String(b.seed, client)%uint64(len(b.clients))],
		&b.names[maphash.String(b.seed, name)%uint64(len(b.names))]
}

func (f *failures) wait(rule leniency, now time.Time) time.Duration {
	if now.Sub(f.last).Abs() > forgetAfter {
		*f = failures{}
	}
	if f.count < rule.free {
		return 0
	}
	return f.last.Add(min(2*time.Second<<min(f.count-rule.free, 16), rule.longest)).Sub(now)
}

// clientOf names the sender: its IPv4 address or its IPv6 network. Behind a proxy that is the address that the proxy added.
func clientOf(r *http.Request, behindProxy bool) string {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	address := peer.Addr()
	if behindProxy {
		hops := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
		if last, err := netip.ParseAddr(strings.TrimSpace(hops[strings.LastIndex(hops, ",")+1:])); err == nil {
			address = last
		}
	}
	if address = address.Unmap(); address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return address.String()
}
