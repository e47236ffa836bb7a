package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Planted is faults, each as the sound text and the faulty one, in files that are named from the module's root.
type Planted map[string]map[string]string

// Overlay returns a file for the go command's -overlay, for a test that runs two folders below the module's root.
// The usual run only checks that the sound text is still there, and skips the rest of the test.
func (p Planted) Overlay(t *testing.T) (path string) {
	directory, replaced := t.TempDir(), map[string]string{}
	for name, changes := range p {
		original := Call(filepath.Abs("../../" + name)).OK(t)
		source := string(Call(os.ReadFile(original)).OK(t))
		for sound, faulty := range changes {
			Contains(t, source, sound)
			source = strings.Replace(source, sound, faulty, 1)
		}
		replaced[original] = filepath.Join(directory, filepath.Base(name))
		Check(t, os.WriteFile(replaced[original], []byte(source), 0o600))
	}
	Long(t)
	path = filepath.Join(directory, "overlay.json")
	Check(t, os.WriteFile(path, fmt.Appendf(nil, `{"Replace": %s}`, Call(json.Marshal(replaced)).OK(t)), 0o600))
	return path
}
