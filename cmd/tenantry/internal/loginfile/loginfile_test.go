package loginfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/loginfile"
	"github.com/tenantry/tenantry/tests/assert"
)

// Made by bcryptjs 3.0.3.
const hash = "$2y$04$5VvyHtr9lCiV87GkMBWHM.7d8//ZgFV0g.DTS33ZaVRxPN6n7zPbu"

// summary reads text in which HASH stands for a hash.
func summary(t *testing.T, text string) (lines []string) {
	file, err := loginfile.Open(strings.NewReader(strings.ReplaceAll(text, "HASH", hash)))
	if err != nil {
		return []string{err.Error()}
	}
	for row, err := range file.Rows() {
		switch {
		case err != nil:
			lines = append(lines, err.Error())
		case row.Problem != nil:
			lines = append(lines, fmt.Sprint(row.Number, ": ", row.Problem))
		default:
			lines = append(lines, fmt.Sprintf("%s|%s|%s|%t|%t",
				row.Key, row.FirstName, row.LastName, row.Hash == hash, row.Verified))
		}
	}
	if all := strings.Join(lines, ""); strings.Contains(strings.ToLower(all), strings.ToLower(hash[7:])) {
		t.Errorf("a hash is quoted in %q", lines)
	}
	return lines
}

func TestEveryExportReadsTheSame(t *testing.T) {
	for name, text := range map[string]string{
		"ours": "login,password_hash,first_name,last_name,verified\nAnn@x.org,HASH,Zoë,Null,yes\nbob,,,,\n",
		"a spreadsheet's": "sep=;\r\nUsers\r\nE-Mail;Hash;First name;Last name;Verified;Note\r\n ann@x.org " +
			";HASH;Zo\xeb;Null;TRUE;\"a\r\nb\"\r\n;;;\r\nbob",
		"Auth0": "// Exported\n" +
			`{"_id":{"$oid":"1"},"email":"ann@x.org","email_verified":true,"passwordHash":"HASH","name":"Z ` +
			`N","given_name":"Zo\u00eb","family_name":"Null"}` +
			"\n\n" + `{"username":"bob","email":null,"email_verified":true,"blocked":false,"note":"\"}\\"}`,
		"Auth0's CSV": "user_id,email,email_verified,given_name,family_name,hash\n" +
			"'a|1,'ann@x.org,true,'Zoë,'Null,'HASH\n'a|2,'bob,,,,\n",
		"Auth0's CSV, curled": "email,email_verified,given_name,family_name,hash\n" +
			"‘ann@x.org,true,‘Zoë,‘Null,‘HASH\n’bob,,,,\n",
		"Auth0's identifiers": `{"identifiers":[{"type":"username","value":"zoe"},` +
			`{"type":"email","value":"ann@x.org","verified":true}],` +
			`"passwordHash":"HASH","given_name":"Zoë","family_name":"Null"}` + "\n" +
			`{"name":"B","identifiers":[{"type":"username","value":"bob"}]}`,
		"wrapped": `{"realm": "shop", "roles": {"users": [{}]}, "notes": "` + strings.Repeat("x", 2<<20) +
			`", "users" : [ {` + "\n" +
			`"email": "ann@x.org", "emailVerified": true, "hash": "HASH", "firstName": "Zoë", "lastName": "Null"} ],` +
			`"clients": [{"name": "` + strings.Repeat("x", 2<<20) + `"}]}` + "\n" +
			`{"username": "bob", "users": [{"email": "cat"}]}`,
		"Supabase": "id,email,encrypted_password,email_confirmed_at,raw_user_meta_data,banned_until,deleted_at\n" +
			`1,ann@x.org,HASH,2024-01-02 ` +
			`03:04:05.678+00,"{""first_name"":""Zoë"",""last_name"":""Null""}",2020-01-01 00:00:00+00,null` +
			"\n2,bob,,NULL,{},,\n",
		"Clerk": "id,first_name,last_name,username,primary_email_address,verified_email_addresses," +
			"unverified_email_addresses,password_digest,password_hasher\n" +
			"user_1,Zoë,Null,zoe,ann@x.org,a@y.org|ann@x.org,,HASH,bcrypt\nuser_2,,,bob,,,,,\n",
		"an array": "\ufeff[\n  {\n    \"email\": \"ann@x.org\",\n    \"hash\": \"HASH\",\n    \"firstName\": " +
			"\"Zoë\", \"lastName\": \"Null\",\n" +
			"    \"verified_email_addresses\": [\"ann@x.org\"],\n    \"identities\": [\n      {\"email\": " +
			"\"other@x.org\"}\n    ]\n  },\n" +
			"  {\"name\": \"bob\", \"password\": \"!" + strings.Repeat("x", 40) + "\"}\n]\n",
	} {
		t.Run(name, func(t *testing.T) {
			assert.Equal(t, summary(t, text), []string{"ann@x.org|Zoë|Null|true|true", "bob|||false|false"})
		})
	}
}

func TestOnlyTheAddressThatWasVerifiedIs(t *testing.T) {
	assert.Equal(t,
		summary(t, "login,email,verified,verified_email_addresses\nann@x.org,ann@y.org,true,\nbob@x.org,,,rob@x.org\n"),
		[]string{"ann@x.org|||false|false", "bob@x.org|||false|false"})
}

func TestAProblemHasItsRowAndSpoilsNoOther(t *testing.T) {
	const broken = "it is not a JSON object: look for a missing quotation mark or brace, or a comma too many"
	assert.Equal(t, summary(t, "email,password,password_hasher,verified,blocked\n"+
		"HASH,ann\n,HASH\nann,hunter2\nann,HASH,pbkdf2_sha256\nann,HASH,,maybe\n"+
		"ann,HASH,,,1\nann,\"HASH\nann,HASH,,,,HASH\nbob,HASH\n"), []string{
		"2: it has a hash where the login should be",
		"3: it has no login, email or username",
		"4: the password hash is not a bcrypt ($2a$, $2b$, $2y$), Argon2 ($argon2i$, $argon2id$) or " +
			"PBKDF2 ($pbkdf2-sha256$, $pbkdf2-sha512$, Django's pbkdf2_sha256) hash",
		"5: password_hasher is none of bcrypt, argon2i, argon2id, pbkdf2_sha256_django",
		"6: verified must be true or false",
		"7: blocked says that the user may not sign in: empty it to import them all the same",
		"8: a quotation mark is not closed",
		"9: it has more cells than the header: put quotation marks around a cell that holds ','",
		"bob|||true|false",
	})
	assert.Equal(t, summary(t, `{"email":"ann","hash":"HASH`+"\n"+`{"email":"bob"}`+"\nHASH\n"+
		`{"email":"cat","custom_password_hash":{}}`+"\n"+
		`{"email":"dan","banned_until":"2999-01-01T00:00:00Z"}`+"\n"+`{"email":`), []string{
		"1: " + broken,
		"bob|||false|false",
		"3: " + broken,
		`4: "custom_password_hash" may hold passwords, and is not understood: ` +
			`call it "password_hash" if it holds hashes, or else remove it`,
		"5: banned_until says that the user may not sign in: empty it to import them all the same",
		"6: " + broken,
	})
	assert.Equal(t, summary(t, `[{"email":"ann"},"a,b",{"email":"bob"}`), []string{
		"ann|||false|false", "2: " + broken, "bob|||false|false",
		"the array is not closed: the file may have been cut short",
	})
}

func TestANULSpoilsOnlyItsRow(t *testing.T) {
	assert.Equal(t, summary(t, "email,first_name\nann,A\x00nn\nbob,\n"),
		[]string{"2: it has a NUL character: delete that, or export the file again", "bob|||false|false"})
}

func TestKeycloaksPasswordsBecomeHashesOrProblems(t *testing.T) {
	const salt, key = "c2l4dGVlbiBieXRlIHNhbA", "uONYKNyVr2UfPnsDWlaAHA"
	user := func(terms string) string {
		secret := fmt.Sprintf(`{"value": "%s==", "salt": "%s=="}`, key, salt)
		return fmt.Sprintf(`{"username": "ann", "enabled": true, "credentials": [{"type": "otp"},
			{"type": "password", "secretData": %q, "credentialData": %q}]}`, secret, terms)
	}
	const argon2 = `"additionalParameters": {"memory": ["8192"], "type": ["i"], "version": ["1.3"], ` +
		`"parallelism": ["2"]}`
	for text, want := range map[string]string{
		user(`{"algorithm": "pbkdf2-sha512", "hashIterations": 210000}`): "$pbkdf2-sha512$i=210000$" +
			salt + "$" + key,
		user(`{"algorithm": "argon2", "hashIterations": 5, ` + argon2 + `}`): "$argon2i$v=19$m=8192,t=5,p=2$" +
			salt + "$" + key,
		user(`{"algorithm": "pbkdf2-sha256", "hashIterations": 9000000}`):         "has 9000000 iterations",
		user(`{"algorithm": "pbkdf2", "hashIterations": 1}`):                      "PBKDF2 with SHA-1",
		user(`{"algorithm": "md5"}`):                                              "Keycloak's md5",
		`{"username": "ann", "credentials": [{"type": "password"}]}`:              "no secretData",
		strings.Replace(user(`{"hashIterations": 1}`), "password", "Password", 1): "a hash of an unknown type",

		`{"username": "ann", "enabled": false}`: "enabled says that the user may not sign in",

		`{"localId": "1", "email": "ann", ` +
			`"disabled": true}`: "disabled says that the user may not sign in",
		`{"localId": "1", "email": "ann", "passwordHash": "a", "salt": "b"}`: "Firebase's scrypt",
	} {
		var got string
		for row, err := range assert.Call(loginfile.Open(strings.NewReader(`{"users": [` + text + `]}`))).OK(t).Rows() {
			assert.Check(t, err)
			got += fmt.Sprint(row.Number, " ", row.Hash, row.Problem)
		}
		assert.Contains(t, got, "1 ", want)
	}
}

func TestAFileThatCannotBeReadSaysWhy(t *testing.T) {
	long := strings.Repeat("x", 2<<20)
	for text, want := range map[string]string{
		"":                         "is empty",
		"ann,HASH\n":               "has no header",
		"email,pwd\nann,HASH\n":    `"pwd" may hold passwords`,
		"email,hash,password_hash": "both mean password_hash",
		"PK\x03\x04\x00\x00":       "not a text file",
		"email\n" + long:           "row 2 is longer than 1 MiB",
		`{"email":"` + long:        "row 1 is longer than 1 MiB",
	} {
		lines := summary(t, text)
		assert.Equal(t, len(lines), 1)
		assert.Contains(t, lines[0], want)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add("sep=;\nemail;hash;verified\nann;\"" + hash + "\";1\n")
	f.Add(`[{"email":"ann","a":{"b":"\""}},1]`)
	f.Fuzz(func(t *testing.T, text string) {
		file, err := loginfile.Open(strings.NewReader(text))
		if err != nil {
			return
		}
		for row, err := range file.Rows() {
			if err == nil && (row.Number < 1 || (row.Problem == nil && row.Key == "")) {
				t.Errorf("a bad row got through: %+v", row)
			}
		}
	})
}
