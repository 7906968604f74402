package mirror

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"meterbook/archive/internal/store"
)

const stateNote = "mirror"

// State is what the mirror remembers beside its ledger.
type State struct {
	// Target names the bucket and site that the ledger is true of.
	Target string `json:"target"`
	// Revision is that of the archive's last change whose pages have been marked.
	Revision int64 `json:"revision"`
	// Terms holds for each feed a digest of the settings under which its pages were marked.
	Terms map[string]string `json:"terms"`
	// Witness is the time of health points that the bucket holds, unless it has been emptied.
	Witness time.Time `json:"witness,omitzero"`

	LastSuccess   time.Time `json:"last_success,omitzero"`
	LastError     string    `json:"last_error,omitempty"`
	Rejected      int64     `json:"rejected"`
	LastRejection string    `json:"last_rejection,omitempty"`
}

// LoadState returns the state, which is zero before the first run.
func LoadState(tx *store.Tx) (State, error) {
	var state State
	text, err := tx.Note(stateNote)
	if err != nil || len(text) == 0 {
		return state, err
	}
	if err := json.Unmarshal(text, &state); err != nil {
		return state, fmt.Errorf("%w: %w", errDamagedLedger, err)
	}
	return state, nil
}

func (state State) save(ctx context.Context, s *store.Store) error {
	text, err := json.Marshal(state)
	if err != nil {
		return err
	}
	return s.Write(ctx, func(tx *store.Tx) error { return tx.SetNote(stateNote, text) })
}
