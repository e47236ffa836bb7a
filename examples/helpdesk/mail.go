package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net"
	"net/http"
	"strings"
	"sync"

	"github.com/tenantry/tenantry/command"
)

// Mail is a reply on its way to the customer.
type Mail struct {
	Reply   int    `json:"reply"`
	To      string `json:"to"`
	Subject string `json:"subject"`
	Text    string `json:"text"`
}

const bounced command.Code = "bounced"

// mailURL is that of the mail provider's API. It is set before the node starts.
var mailURL string

// post returns an error with a code if another try cannot help. Any other error has the task tried again.
func post(ctx context.Context, idempotencyKey string, mail Mail) error {
	body, err := json.Marshal(mail)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, mailURL, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Idempotency-Key", idempotencyKey)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	switch response.StatusCode {
	case http.StatusOK:
		return nil
	case http.StatusUnprocessableEntity:
		return bounced.Errorf("the mail server has refused it")
	default:
		return fmt.Errorf("the mail server has answered %s", response.Status)
	}
}

// mailStandIn plays a mail provider. It prints each mail once, and refuses one whose text has "#bounce".
type mailStandIn struct{ seenKeys sync.Map }

func (m *mailStandIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var mail Mail
	if json.NewDecoder(r.Body).Decode(&mail) != nil || strings.Contains(mail.Text, "#bounce") {
		w.WriteHeader(http.StatusUnprocessableEntity)
		return
	}
	_, isRepeated := m.seenKeys.LoadOrStore(r.Header.Get("Idempotency-Key"), true)
	if !isRepeated {
		fmt.Printf("Mail to %q, %q: %q\n", mail.To, mail.Subject, mail.Text)
	}
}

func startMailStandIn() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return fmt.Errorf("cannot start the stand-in for mail: %w", err)
	}
	mailURL = "http://" + listener.Addr().String()
	go func() { log.Fatal(http.Serve(listener, new(mailStandIn))) }()
	return nil
}
