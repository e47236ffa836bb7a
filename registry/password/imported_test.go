package password_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/registry/password"
	"github.com/tenantry/tenantry/tests/assert"
	"github.com/tenantry/tenantry/tests/length"
)

const (
	horse      = "correct horse"
	decomposed = "cafe\u0301"

	// Made by hash-wasm 4.13.0.
	bcrypt2a = "$2a$10$8zael4u9WP4t1Ti8GjU7xOysPpB2UmpsLavfHq7uJqh3.j38Yblwe"
	argon2i  = "$argon2i$v=19$m=64,t=2,p=1$9h9pUm5m4wg$uONYKNyVr2UfPnsDWlaAHA"
	// Made by bcryptjs 3.0.3.
	bcrypt2y         = "$2y$04$5VvyHtr9lCiV87GkMBWHM.7d8//ZgFV0g.DTS33ZaVRxPN6n7zPbu"
	bcryptDecomposed = "$2b$04$c8V5o8b/xZcvmNuDugRXvuJxtvs0/vL8nBIyTfWbBjB1uPz5HhpuW"
	bcryptLong       = "$2b$04$h9BjV7/EagyczZ1Xgf4Brud4HQGVOrEQ7umqmC9tcNKwYqMJO0xzO"
	bcryptEmpty      = "$2b$04$xdosb/Sa.hz5ysx4q3lOiODrvGqT06cqAwS1YWLnBXkH7iqgbwNNy"
	// Made by node-argon2 0.41.1, with its defaults.
	argon2id = "$argon2id$v=19$m=65536,t=3,p=4$DA+0OwgfXOvE2p93+1aT1g$RLclGB24zr35LqEQfEPwV5U+U98r8GpGrWwOnStymY4"
	// Made by the hashlib of Python 3.11, and written as Django writes them.
	django     = "pbkdf2_sha256$1500000$Vq3kP0aZx7LmN2bR8sTcYd$0wWFfD664i4W0KW2i74xup5NMqRE9k2vRaff+7cNiPI="
	djangoLong = "pbkdf2_sha256$1000$seasalt$K7x9xudzRnSg8Nz/0FqTbdPsaj1tagbvEqCwWJXMM28="
	// Made by the same, with keys of 64 and 20 bytes.
	phc256 = "$pbkdf2-sha256$i=1000,l=64$c2l4dGVlbiBieXRlIHNhbA$" +
		"ME1Iv4J4X2grhY8tE/VHkBAgYmPZD28K1T/C0Ky9yC1eqa0H3vcSekYa76m4p5/B12JFc4yMZsTbJMNdnTaB4Q"
	phc512 = "$pbkdf2-sha512$i=1000$c2l4dGVlbiBieXRlIHNhbA$uOZ5lW9DGtljratYZBG0rKaJBoI"
)

func enter(t *testing.T, parallel int, pacer *share.Pacer, payer share.Payer) password.Ticket {
	ticket := assert.Call(password.NewHasher(parallel, 1, pacer).Enter(payer)).OK(t)
	t.Cleanup(ticket.Leave)
	return ticket
}

func TestAnImportedHashMatchesThePasswordAsItWasTyped(t *testing.T) {
	length.Slow(t)
	ticket, digits := enter(t, 1, new(share.Pacer), 1), strings.Repeat("0123456789", 10)
	for _, test := range []struct{ hash, right, wrong string }{
		{bcrypt2a, horse, horse + " "},
		{bcrypt2y, horse, "Correct horse"},
		{bcryptDecomposed, decomposed, "caf\u00e9"},
		{bcryptLong, digits, digits[:71]},
		{bcryptLong, digits[:72] + "is never read", digits[:71] + "x"},
		{argon2id, horse, horse + " "},
		{argon2i, decomposed, "caf\u00e9"},
		{strings.Replace(argon2i, "t=2,p=1", "p=1,t=2", 1), decomposed, horse},
		{django, horse, horse + " "},
		{phc256, horse, horse + " "},
		{phc512, horse, horse + " "},
		{djangoLong, strings.Repeat("x", 2000), strings.Repeat("x", 1999)},
	} {
		stored := assert.Call(password.Import(test.hash)).OK(t)
		assert.Equal(t, stored, "imported:"+test.hash)
		right, wrong := assert.Call(ticket.Matches(t.Context(), test.right, stored)).OK(t),
			assert.Call(ticket.Matches(t.Context(), test.wrong, stored)).OK(t)
		if !right || wrong || !password.IsImported(stored) {
			t.Errorf("%s: the right password gives %t, and the wrong one %t", test.hash, right, wrong)
		}
	}
	if own := assert.Call(ticket.Hash(t.Context(), horse)).OK(t); password.IsImported(own) {
		t.Errorf("%s is taken for an imported hash", own)
	}
}

func TestOnlyAWeakenedHasherMakesOrAcceptsAWeakHash(t *testing.T) {
	weakened := password.NewHasher(1, 1, new(share.Pacer))
	weakened.WeakenForTests()
	usual, weak := enter(t, 1, new(share.Pacer), 1), assert.Call(weakened.Enter(1)).OK(t)
	usualHash := assert.Call(usual.Hash(t.Context(), horse)).OK(t)
	weakHash := assert.Call(weak.Hash(t.Context(), horse)).OK(t)
	assert.Contains(t, usualHash, "$argon2id$v=19$m=19456,t=2,p=1$")
	for _, test := range []struct {
		by          password.Ticket
		typed, hash string
		want        bool
	}{
		{usual, horse, usualHash, true}, {usual, horse + " ", usualHash, false}, {usual, horse, weakHash, false},
		{weak, horse, usualHash, true}, {weak, horse, weakHash, true}, {weak, horse + " ", weakHash, false},
	} {
		if got := assert.Call(test.by.Matches(t.Context(), test.typed, test.hash)).OK(t); got != test.want {
			t.Errorf("%q against %s gives %t, with a weakened hasher: %t", test.typed, test.hash, got, test.by == weak)
		}
	}
}

func TestAHashOfTheEmptyPasswordMatchesNothing(t *testing.T) {
	ticket, stored := enter(t, 1, new(share.Pacer), 1), assert.Call(password.Import(bcryptEmpty)).OK(t)
	for _, blank := range []string{"", "\x00", strings.Repeat("\x00", 72) + "x"} {
		assert.Equal(t, assert.Call(ticket.Matches(t.Context(), blank, stored)).OK(t), false)
	}
}

func TestFormAndCostAreChecked(t *testing.T) {
	const malformed = "is not a whole"
	for _, test := range []struct{ hash, old, changed, want string }{
		{bcrypt2a, "$10$", "$14$", ""},
		{bcrypt2a, "$10$", "$15$", "has cost 15, and the limit is 14"},
		{bcrypt2a, "$10$", "$03$", "has cost 3"},
		{bcrypt2a, "$2a$", "$2x$", "is not a bcrypt"},
		{bcrypt2a, "Yblwe", "Yblw", malformed},
		{bcrypt2a, "Yblwe", "Yblwe\n", malformed},
		{bcrypt2a, "$2a$", "imported:$2a$", "is not a bcrypt"},
		{argon2id, "m=65536,t=3,p=4", "m=65536,t=4,p=1", ""},  // PHP's defaults.
		{argon2id, "m=65536,t=3,p=4", "m=102400,t=2,p=8", ""}, // Django's, and those of argon2-cffi before 21.2.
		{argon2id, "m=65536,t=3,p=4", "m=131072,t=8,p=16", ""},
		{argon2id, "m=65536", "m=131073", "needs 131073 KiB of memory, and the limit is 131072"},
		{argon2id, "m=65536", "m=4294967360", "needs 4294967360 KiB"},
		{argon2id, "t=3", "t=17", "makes 17 passes over 65536 KiB, and the limit for that much is 16"},
		{argon2id, "p=4", "p=257", "has 257 lanes, and the limit is 16"},
		{argon2id, "p=4", "p=0", malformed},
		{argon2id, "t=3", "m=64", malformed},
		{argon2id, "m=65536", "m=31", malformed},
		{argon2id, "v=19", "v=16", malformed},
		{argon2id, "argon2id", "argon2d", "is not a bcrypt"},
		{argon2i, "aAHA", "", malformed},
		{django, "1500000", "4000000", ""},
		{django, "1500000", "4000001", "has 4000001 iterations, and the limit is 4000000"},
		{django, "1500000", "0", malformed},
		{django, "iPI=", "", malformed},
		{django, "sha256", "sha1", "is not a bcrypt"},
		{phc256, "i=1000", "i=4000001", "has 4000001 iterations"},
		{phc512, "i=1000", "i=2000001", "has 2000001 iterations, and the limit is 2000000"},
		{phc512, "i=1000", "i=0", malformed},
		{phc512, phc512[len(phc512)-8:], "", malformed},
		{argon2id, "$argon2id$v=19$m=65536", "argon2$argon2id$v=19$m=131073", "needs 131073 KiB"},
		{bcrypt2a, "$2a$10", "bcrypt$$2a$15", "has cost 15"},
		{django, django, "", "is not a bcrypt"},
	} {
		_, err := password.Import(strings.Replace(test.hash, test.old, test.changed, 1))
		if (err == nil) != (test.want == "") || (err != nil && !strings.HasPrefix(err.Error(), test.want)) {
			t.Errorf("%q for %q: got %v, want %q", test.changed, test.old, err, test.want)
		}
	}
}

func TestAnExpensiveHashNeedsASlotAndCostsItsPayerTurns(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	turnsAfter := func(hash string) (turns int) {
		pacer := new(share.Pacer)
		_, _ = pacer.Await(ended, share.Nobody, false) // Nobody is held back who is alone.
		if _, err := enter(t, 0, pacer, 1).
			Matches(ended, horse, assert.Call(password.Import(hash)).OK(t)); !errors.Is(err, context.Canceled) {
			t.Fatalf("without a slot, got %v", err)
		}
		for ; ; turns++ {
			turn, err := pacer.Await(ended, 1, false)
			if err != nil {
				return turns
			}
			t.Cleanup(turn.End)
		}
	}
	if cheap, expensive := turnsAfter(bcrypt2y), turnsAfter(django); expensive >= cheap {
		t.Errorf("the payer has %d turns after an expensive hash, and %d after a cheap one", expensive, cheap)
	}
}

func FuzzImport(f *testing.F) {
	for _, hash := range []string{bcrypt2y, argon2i, djangoLong} {
		f.Add(hash)
	}
	f.Fuzz(func(t *testing.T, hash string) {
		stored, err := password.Import(hash)
		if err != nil {
			return
		}
		assert.Equal(t,
			assert.Call(enter(t, 1, new(share.Pacer), 1).Matches(t.Context(), "a wrong one", stored)).OK(t), false)
	})
}

func TestDjangosNameOfAHasherIsDroppedOrGivenAsTheCause(t *testing.T) {
	assert.Equal(t, assert.Call(password.Import("argon2"+argon2id)).OK(t), "imported:"+argon2id)
	assert.Equal(t, assert.Call(password.Import("bcrypt$"+bcrypt2y)).OK(t), "imported:"+bcrypt2y)
	assert.Call(password.Import("bcrypt_sha256$"+bcrypt2y)).Fails(t, "it is bcrypt_sha256")
	assert.Call(password.Import("scrypt$16384$salt$8$1$key")).Fails(t, "it is scrypt")
}
