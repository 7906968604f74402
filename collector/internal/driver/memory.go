package driver

import "encoding/json"

// Recall decodes a driver's memory. Memory that is absent or unreadable counts as
// none: the driver then downloads everything, and the archive drops the duplicates.
func Recall[M any](memory []byte) M {
	var recalled, none M
	if json.Unmarshal(memory, &recalled) != nil {
		return none
	}
	return recalled
}

// Memorize encodes a driver's memory for Sink.Save. What JSON cannot
// hold, such as a NaN, gives nil, which keeps the memory that was saved last.
func Memorize[M any](memory M) []byte {
	encoded, _ := json.Marshal(memory)
	return encoded
}

// Damaged reports whether there was a memory that Recall cannot use.
// The archive may then hold records that the driver knows nothing of.
func Damaged[M any](memory []byte) bool {
	return len(memory) > 0 && json.Unmarshal(memory, new(M)) != nil
}
