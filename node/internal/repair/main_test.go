package repair_test

import (
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestMain(m *testing.M) { rig.RunOverlapped(m) }
