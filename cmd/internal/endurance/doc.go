// Package endurance has only tests. They run the built program through the faults
// of docs/faults.md, on Linux. METERBOOK_LONG=1 makes the seeded ones run long.
package endurance
