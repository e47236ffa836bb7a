package oidc

import "testing"

func TestOnlyAnIssuerOnThisMachineMayNamePlainHTTP(t *testing.T) {
	const remote, local = "https://id.example.com", "http://127.0.0.1:9000"
	for endpoint, want := range map[string][2]bool{
		"https://other.example.com/token": {true, true},
		"http://127.0.0.1:9000/token":     {false, true},
		"http://localhost/token":          {false, true},
		"http://id.example.com/token":     {false, false},
		"javascript:alert(1)":             {false, false},
		"https:token":                     {false, false},
		"/token":                          {false, false},
		"":                                {false, false},
	} {
		if got := [2]bool{mayName(remote, endpoint), mayName(local, endpoint)}; got != want {
			t.Errorf("%q: got %v, want %v", endpoint, got, want)
		}
	}
}
