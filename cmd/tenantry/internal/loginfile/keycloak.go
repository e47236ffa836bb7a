package loginfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// credential is one of a user's credentials in Keycloak's export. Its two data fields are strings that hold JSON.
type credential struct {
	Type           string `json:"type"`
	SecretData     string `json:"secretData"`
	CredentialData string `json:"credentialData"`
}

var algorithmName = regexp.MustCompile(`^[\w-]{1,40}$`)

// keycloakHash returns the password among a user's credentials in PHC form, or "" if there is none.
func keycloakHash(credentials string) (string, error) {
	var all []credential
	if credentials != "" && json.Unmarshal([]byte(credentials), &all) != nil {
		return "", fmt.Errorf("%s must be a list of objects, as Keycloak exports it", credentialsColumn)
	}
	for _, each := range all {
		if each.Type == "password" {
			return each.hash()
		}
	}
	if slices.ContainsFunc(all, credential.mayBePassword) {
		return "", fmt.Errorf(`%s has a hash of an unknown type: make that "password" if it is one, or else remove it`,
			credentialsColumn)
	}
	return "", nil
}

// mayBePassword reports whether a credential is a hash, and neither a former password nor recovery codes.
func (c credential) mayBePassword() bool {
	return strings.Contains(c.CredentialData, "hashIterations") && c.Type != "password-history" &&
		c.Type != "recovery-authn-codes"
}

func (c credential) hash() (string, error) {
	var secret struct {
		Value string `json:"value"`
		Salt  string `json:"salt"`
	}
	var terms struct {
		Algorithm  string              `json:"algorithm"`
		Iterations int64               `json:"hashIterations"`
		Parameters map[string][]string `json:"additionalParameters"`
	}
	badSecret := json.Unmarshal([]byte(c.SecretData), &secret)
	badTerms := json.Unmarshal([]byte(c.CredentialData), &terms)
	if badSecret != nil || badTerms != nil || !algorithmName.MatchString(terms.Algorithm) {
		return "", errors.New("its password has no secretData and credentialData that can be read: " +
			"export the realm with kc.sh export")
	}
	parameter := func(name, usual string) string { return cmp.Or(strings.Join(terms.Parameters[name], ""), usual) }
	saltAndKey := strings.TrimRight(secret.Salt, "=") + "$" + strings.TrimRight(secret.Value, "=")
	switch algorithm := terms.Algorithm; {
	case algorithm == "pbkdf2", algorithm == "pbkdf2-sha256", algorithm == "pbkdf2-sha512":
		return fmt.Sprintf("$%s$i=%d$%s", algorithm, terms.Iterations, saltAndKey), nil
	case algorithm != "argon2":
		return "", fmt.Errorf("the password hash is Keycloak's %s, which cannot be imported", algorithm)
	case parameter("version", "1.3") != "1.3":
		return "", errors.New("the password hash is Argon2 of another version than 1.3, which cannot be imported")
	}
	return fmt.Sprintf("$argon2%s$v=19$m=%s,t=%d,p=%s$%s",
		parameter("type", "id"), parameter("memory", "7168"), terms.Iterations, parameter("parallelism", "1"),
		saltAndKey), nil
}
