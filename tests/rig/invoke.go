package rig

import (
	"context"
	"errors"
	"fmt"
	"reflect"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Invoke calls a method through the SDK, with a request in JSON. Of a stream it returns the first message, or
// the refusal of its first live query.
func Invoke(ctx context.Context, as *client.Client, method, request string) (proto.Message, error) {
	function := reflect.ValueOf(as).MethodByName(method)
	message := reflect.New(function.Type().In(1).Elem())
	if err := protojson.Unmarshal([]byte(request), message.Interface().(proto.Message)); err != nil {
		return nil, fmt.Errorf("%s: %w", request, err)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := function.Call([]reflect.Value{reflect.ValueOf(ctx), message})
	if err, failed := results[1].Interface().(error); failed {
		return nil, err
	}
	stream, isStream := results[0].Interface().(interface {
		Receive() bool
		Err() error
	})
	switch {
	case !isStream:
		return results[0].Interface().(proto.Message), nil
	case stream.Receive():
		first := results[0].MethodByName("Msg").Call(nil)[0].Interface().(proto.Message)
		if live, is := first.(*v1.SubscribeResponse); is && live.Results[0].Reason != "" {
			return nil, &reason.Error{Reason: reason.Reason(live.Results[0].Reason), Message: live.Results[0].Message}
		}
		return first, nil
	}
	if refusal, is := errors.AsType[*connect.Error](stream.Err()); is {
		return nil, &reason.Error{Reason: reason.Reason(refusal.Meta().Get(reason.Header)), Message: refusal.Message()}
	}
	return nil, errors.New("the stream is empty")
}
