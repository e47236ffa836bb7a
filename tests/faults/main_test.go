// Package faults_test does to real processes what the world does to them.
package faults_test

import (
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestMain(m *testing.M) {
	rig.Overlap(rig.Size(2, 1))
	rig.WithProgram(m, "./bank/serve")
}
