package bus

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"

	"meterbook/schema"
)

// A read of registers 108 to 110 from unit 17, and its reply in each framing.
var (
	exampleRequest = ReadRequest(3, 0x6B, 3)
	exampleData    = []byte{6, 0xAE, 0x41, 0x56, 0x52, 0x43, 0x40}
	exampleReplies = map[schema.Transport][]byte{
		schema.RTU:   fromHex("11 03 06 AE41 5652 4340 49AD"),
		schema.ASCII: []byte(":110306AE4156524340CC\r\n"),
		schema.TCP:   fromHex("0001 0000 0009 11 03 06 AE41 5652 4340"),
	}
)

func fromHex(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return data
}

// receiveInPieces returns what the example's request makes of a stream.
func receiveInPieces(t *testing.T, transport schema.Transport, stream []byte, size int) *frame {
	request, framing := exampleRequest, framingFor(transport)
	sent, err := framing.encode(17, request)
	if err != nil {
		t.Fatal(err)
	}
	r := reception{
		framing: framing, request: &request, unit: 17, sent: sent, owed: &ledger{{Request: &request}},
		expectEcho: true, numbered: transport == schema.TCP,
	}
	for ; len(stream) > 0 && r.reply == nil && !r.over; stream = stream[min(size, len(stream)):] {
		r.take(stream[:min(size, len(stream))], false)
		r.spoilt()
	}
	if r.take(nil, true); r.reply == nil && r.failure().explain(schema.Address{Transport: transport}) == "" {
		t.Error("a failure has no explanation")
	}
	return r.reply
}

func TestNoFlippedBitPassesASerialChecksum(t *testing.T) {
	for _, transport := range []schema.Transport{schema.RTU, schema.ASCII} {
		for bit := range 8 * len(exampleReplies[transport]) {
			spoilt := bytes.Clone(exampleReplies[transport])
			spoilt[bit/8] ^= 1 << (bit % 8)
			if reply := receiveInPieces(t, transport, spoilt, 3); reply != nil && !bytes.Equal(reply.data, exampleData) {
				t.Errorf("%s: % X was read as % X", transport, spoilt, reply.data)
			}
		}
	}
}

// FuzzReception puts noise before a good reply. Whatever is taken has the declared shape, does not
// depend on the pieces that it came in, and on a serial line noise never hides the reply.
func FuzzReception(f *testing.F) {
	for _, noise := range []string{"", "\x00", "\x11", "\x11\x03", "\x11\x83\x02", "\x11\x03\x00\x6B", ":", ":11", ":\n", ":1103\r\n", "\x00\x01\x00\x00\x00\x02\x11\x83"} {
		f.Add([]byte(noise), uint8(0))
	}
	f.Fuzz(func(t *testing.T, noise []byte, size uint8) {
		for transport, good := range exampleReplies {
			stream := append(bytes.Clone(noise), good...)
			reply := receiveInPieces(t, transport, stream, 1+int(size))
			if len(noise) == 0 && (reply == nil || !bytes.Equal(reply.data, exampleData)) {
				t.Fatalf("%s: the example was read as %v", transport, reply)
			}
			if reply != nil && (reply.unit != 17 || !(debt{Request: &exampleRequest}).fits(*reply)) {
				t.Errorf("%s: took %v", transport, reply)
			}
			// Noise as long as a frame may be one, and end the wait as a gateway's exception does.
			if transport != schema.TCP && reply == nil && len(noise) < 3 {
				t.Errorf("%s: % X hid the reply", transport, noise)
			}
			whole := receiveInPieces(t, transport, stream, len(stream))
			if transport != schema.TCP && ((whole == nil) != (reply == nil) || whole != nil && !bytes.Equal(whole.data, reply.data)) {
				t.Errorf("%s: %v in pieces, but %v in one", transport, reply, whole)
			}
		}
	})
}
