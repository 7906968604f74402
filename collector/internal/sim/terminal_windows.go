package sim

import "errors"

func (l *Line) plugIn() error {
	return errors.New("a simulated serial line needs a pseudo-terminal, which Windows lacks; use tcp or rtu+tcp")
}
