package sim

import (
	"bytes"
	"testing"

	"meterbook/schema"
)

// The frames are the DNPT manual's file query with its CRC corrected, and the same in the other framings.
var fileQueries = map[schema.Transport]string{
	schema.RTU:   "\x01\x14\x07\x06\x00\x11\x00\x00\x00\x0A\x85\x20",
	schema.ASCII: ":0114070600110000000AC3\r\n",
	schema.TCP:   "\x00\x00\x00\x00\x00\x0A\x01\x14\x07\x06\x00\x11\x00\x00\x00\x0A",
}

func TestFramesAreParsedOnlyWhenWhole(t *testing.T) {
	for transport, frame := range fileQueries {
		codec := codecs[transport]
		if request, length := codec.parse([]byte(frame[:len(frame)-1])); request != nil || length != 0 {
			t.Errorf("%s: took %d bytes of an unfinished frame", transport, length)
		}
		request, length := codec.parse([]byte(frame + frame))
		if request == nil || length != len(frame) || request.unit != 1 || string(request.pdu) != "\x14\x07\x06\x00\x11\x00\x00\x00\x0A" {
			t.Fatalf("%s: %v, %d bytes", transport, request, length)
		}
		if built := codec.build(*request); string(built) != frame {
			t.Errorf("%s: built %q", transport, built)
		}
	}
}

func FuzzRequests(f *testing.F) {
	for _, frame := range fileQueries {
		f.Add([]byte(frame))
	}
	f.Fuzz(func(t *testing.T, received []byte) {
		for transport, codec := range codecs {
			request, length := codec.parse(received)
			if request != nil && (len(request.pdu) == 0 || !bytes.HasSuffix(bytes.ToUpper(received[:length]), bytes.ToUpper(codec.build(*request)))) {
				t.Errorf("%s: % X was read as %v", transport, received[:length], request)
			}
		}
	})
}
