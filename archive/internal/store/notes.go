package store

// Note returns the value stored under a key, or nil.
func (tx *Tx) Note(key string) ([]byte, error) {
	return value[[]byte](tx, "SELECT value FROM notes WHERE key = ?", key)
}

// SetNote stores a value. An empty one removes the key.
func (tx *Tx) SetNote(key string, value []byte) error {
	if len(value) == 0 {
		return tx.exec("DELETE FROM notes WHERE key = ?", key)
	}
	return tx.exec("REPLACE INTO notes VALUES (?, ?)", key, value)
}
