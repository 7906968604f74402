package schema

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// DecodeText returns a text file's content as UTF-8 with "\n" line ends and no byte-order mark.
// It reads UTF-8, UTF-16 with or without a mark, and UTF-32, and takes anything else for Windows-1252.
func DecodeText(data []byte) (string, error) {
	if enc := encodingOf(data); enc != nil {
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return "", fmt.Errorf("the text cannot be decoded: %w", err)
		}
	} else if !utf8.Valid(data) {
		data = fromWindows1252(data)
	}
	// Old DOS programs end a file with Ctrl-Z.
	text := strings.TrimRight(string(data), "\x00\x1a")
	if strings.IndexByte(text, 0) >= 0 {
		return "", errors.New("this is not a text file")
	}
	// Files joined end to end have marks in the middle too.
	text = strings.ReplaceAll(text, "\ufeff", "")
	if strings.IndexByte(text, '\r') >= 0 {
		text = lineEnds.Replace(text)
	}
	return text, nil
}

// fromWindows1252 keeps the UTF-8 of a file that has only stray bytes of another kind,
// since one pasted comment must not change the names in it.
func fromWindows1252(data []byte) []byte {
	var wide, stray int
	for rest := data; len(rest) > 0; {
		r, size := utf8.DecodeRune(rest)
		if size > 1 {
			wide++
		} else if r == utf8.RuneError {
			stray++
		}
		rest = rest[size:]
	}
	text := make([]byte, 0, len(data)+stray)
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size == 1 || wide*4 < stray {
			r, size = charmap.Windows1252.DecodeByte(data[0]), 1
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	return text
}

// foreignLine returns the first line of a file in a code page of another script, or 0.
// Read as Windows-1252, its words are long runs of accented letters, which no language has.
func foreignLine(data []byte) int {
	const longestRun = 4
	if encodingOf(data) != nil {
		return 0
	}
	run := 0
	for i := 0; i < len(data); {
		r, size := utf8.DecodeRune(data[i:])
		if r < utf8.RuneSelf {
			run = 0
		} else if size == 1 {
			run++
		}
		if run > longestRun {
			return 1 + bytes.Count(data[:i], []byte("\n"))
		}
		i += size
	}
	return 0
}

// encodingOf returns nil for UTF-8 and for code pages.
func encodingOf(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xef\xbb\xbf"):
		return unicode.UTF8
	}
	// In UTF-16, every digit and separator has a zero byte, always on the same side.
	var zeros [2]int
	sample := bytes.TrimRight(data[:min(len(data), 4096)], "\x00")
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch enough := len(sample) / 8; {
	case zeros[1] > enough && zeros[0] <= zeros[1]/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros[0] > enough && zeros[1] <= zeros[0]/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// ReadInput returns the bytes of a file that a user named. A file that is absent,
// unreadable or longer than limitMiB is an *InputError.
func ReadInput(path string, limitMiB int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, unreadable(path, err)
	}
	defer file.Close()
	limit := int64(limitMiB) << 20
	tooLarge := &InputError{File: path, Problem: fmt.Sprintf("the file is larger than the limit of %d MiB", limitMiB),
		Remedy: "check that it is the right file, or split it"}
	if info, err := file.Stat(); err == nil && info.Size() > limit {
		return nil, tooLarge
	}
	// A pipe has no size.
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, unreadable(path, err)
	}
	if int64(len(data)) > limit {
		return nil, tooLarge
	}
	return data, nil
}

func unreadable(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return &InputError{File: path, Problem: "there is no such file", Remedy: "check the path"}
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	return &InputError{File: path, Problem: "the file cannot be read: " + err.Error(), Remedy: "check the path and its permissions"}
}

// readText returns the decoded text of a file that a user named.
func readText(path string, limitMiB int) (string, error) {
	data, err := ReadInput(path, limitMiB)
	if err != nil {
		return "", err
	}
	text, err := DecodeText(data)
	if err != nil {
		return "", &InputError{File: path, Problem: err.Error(), Remedy: "save it as plain text, best in UTF-8"}
	}
	if line := foreignLine(data); line > 0 {
		return "", &InputError{File: path, Line: line, Problem: "the text is in a code page that the file does not name", Remedy: "save it as UTF-8"}
	}
	return text, nil
}
