package gateway

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"connectrpc.com/connect"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/node/internal/service"
)

// route serves a method: first the token, then the body, then the service.
func (g *Gateway) route(method *service.Method) {
	procedure := fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name())
	meter := g.Metrics.Method(string(method.Name()))
	options := g.handlerOptions(method, meter)
	if method.IsStreamingServer() {
		g.mux.Handle(procedure, connect.NewServerStreamHandler(procedure,
			func(
				ctx context.Context, request *connect.Request[incoming], stream *connect.ServerStream[outgoing],
			) error {
				err := g.serveStream(ctx, method, request, stream)
				meter.Count(err)
				if err != nil {
					return g.toConnect(err)
				}
				return nil
			}, options))
		return
	}
	g.mux.Handle(procedure, connect.NewUnaryHandler(procedure,
		func(ctx context.Context, request *connect.Request[incoming]) (*connect.Response[outgoing], error) {
			admitted := admittedIn(ctx)
			span := g.beginSpan(admitted, method, request.Header())
			response, err := g.serveUnary(tracing.With(ctx, span), method, request)
			admitted.endSpan(span, err)
			meter.Observe(admitted.begun, err)
			if err != nil {
				return nil, g.toConnect(err)
			}
			return connect.NewResponse(response), nil
		}, options))
}

// beginSpan comes once the payer is known, whose share decides whether a call may have itself sampled.
func (g *Gateway) beginSpan(admitted *admittedRequest, method *service.Method, header http.Header) *tracing.Span {
	return g.Tracer.Call(method.MethodDescriptor, header, admitted.payer, admitted.begun)
}

func (a *admittedRequest) endSpan(span *tracing.Span, err error) {
	span.SetWorkspace(uint64(a.workspace))
	span.End(err)
}

// decode counts a request as it will lie in memory, and then decodes it.
func (a *admittedRequest) decode(method *service.Method, request *connect.Request[incoming]) (service.Request, error) {
	call := service.Request{
		Caller: a.caller, Token: a.token, Source: a.source, Body: method.NewRequest(),
		IdempotencyKey: request.Header().Get(service.KeyHeader), UserAgent: request.Header().Get("User-Agent"),
	}
	encoded, codec := request.Msg.encoded, codecOf(request)
	request.Msg.encoded, call.IsForBinary = nil, codec == binaryCodec
	if len(encoded) > a.limit.bytes {
		return call, a.limit.tooLarge
	}
	decoded := codec.footprint(encoded, method.Input())
	a.spend(min(decoded, maxDecodedBytes))
	if decoded > maxDecodedBytes && !a.caller.IsSystem {
		return call, errTooManyValues
	}
	if !method.IsRead && len(encoded) > freeBytes {
		a.spend(storedCopies * len(encoded))
	}
	if err := a.chargeRequest(2*len(encoded) + min(decoded, maxIncomingBytes/2)); err != nil {
		return call, err
	}
	if err := codec.unmarshal(encoded, call.Body); err != nil {
		return call, explain(err)
	}
	if named, is := call.Body.(interface{ GetWorkspaceId() uint64 }); is {
		a.workspace = share.Payer(named.GetWorkspaceId())
	}
	return call, nil
}

func (g *Gateway) serveUnary(
	ctx context.Context, method *service.Method, request *connect.Request[incoming],
) (*outgoing, error) {
	admitted := admittedIn(ctx)
	call, err := admitted.decode(method, request)
	if err != nil {
		return nil, err
	}
	if method.Traits.Slow {
		admitted.liftDeadline()
	}
	response, err := g.Service.Call(ctx, method, call)
	if err != nil {
		return nil, err
	}
	encoded, err := codecOf(request).marshal(response)
	if err != nil {
		return nil, err
	}
	// Anyone may name a workspace, and get a small answer. Only one who may read it gets a large one, for which it then
	// pays.
	return &outgoing{encoded}, admitted.chargeAnswer(2*len(encoded), method.IsRead)
}

func (g *Gateway) serveStream(
	ctx context.Context, method *service.Method, request *connect.Request[incoming],
	stream *connect.ServerStream[outgoing],
) error {
	admitted := admittedIn(ctx)
	span := g.beginSpan(admitted, method, request.Header())
	call, err := admitted.decode(method, request)
	var serve func(context.Context, service.Sink) error
	if err == nil {
		serve, err = g.Service.OpenStream(method, call)
	}
	if err == nil {
		err = admitted.becomeStream()
	}
	if err == nil { // The headers, which tell the caller that the stream has begun.
		stream.ResponseHeader().Set("X-Accel-Buffering", "no") // Or nginx holds the messages back.
		err = admitted.send(func() error { return stream.Send(nil) })
	}
	admitted.endSpan(span, err) // A stream may stay for days, and its trace would grow for as long.
	if err != nil {
		return err
	}
	return serve(ctx, sink{admitted, codecOf(request), stream})
}

// sink is the service.Sink of a stream.
type sink struct {
	admitted *admittedRequest
	codec    *codec
	stream   *connect.ServerStream[outgoing]
}

// encode returns bytes that nothing else refers to.
func (s sink) encode(answer proto.Message) ([]byte, error) {
	if shared, is := answer.(service.SharedAnswer); is {
		encoded, err := shared.Encoded(s.codec.name, s.codec.marshal)
		return bytes.Clone(encoded), err
	}
	return s.codec.marshal(answer)
}

func (s sink) Send(answers ...proto.Message) error {
	all, size := make([]outgoing, len(answers)), 0
	for i, answer := range answers {
		encoded, err := s.encode(answer)
		if err != nil {
			return err
		}
		all[i], answers[i], size = outgoing{encoded}, nil, size+len(encoded)
	}
	defer s.admitted.releaseAnswers()
	// A backup is never refused.
	err := s.admitted.chargeAnswer(size, !s.admitted.caller.IsSystem || s.admitted.workspace != share.Nobody)
	for i := 0; i < len(all) && err == nil; i++ {
		err = s.admitted.send(func() error { return s.stream.Send(&all[i]) })
	}
	return err
}

func (g *Gateway) handlerOptions(method *service.Method, meter metrics.Meter) connect.HandlerOption {
	limit := requestLimit
	if method.Audience.NeedsNoToken() {
		limit = anonymousLimit
	}
	options := []connect.HandlerOption{
		limits(limit),
		codecs(),
		connect.WithSchema(method.MethodDescriptor),
		// The gate comes before the body is read, so nobody without a token gets it parsed.
		connect.WithRequestGate(
			func(ctx context.Context, _ connect.Spec, _ connect.Peer, header http.Header) (context.Context, error) {
				admitted := admittedIn(ctx)
				admitted.limitTo(limit)
				if err := g.admit(ctx, method, header); err != nil {
					admitted.linger(ctx)
					admitted.endSpan(g.beginSpan(admitted, method, header), err)
					meter.Observe(admitted.begun, err)
					return ctx, g.toConnect(err)
				}
				return share.WithPayer(ctx, admitted.payer), nil
			}),
	}
	if method.IsRead {
		options = append(options, connect.WithIdempotency(connect.IdempotencyNoSideEffects))
	}
	return connect.WithHandlerOptions(options...)
}

func (g *Gateway) admit(ctx context.Context, method *service.Method, header http.Header) error {
	admitted, err := admittedIn(ctx), errCalls
	unidentified := g.admission.unidentified.Add(1)
	if unidentified <= maxCalls {
		admitted.caller, admitted.token, err = g.authenticate(ctx, method.Audience, header)
	}
	g.admission.unidentified.Add(-1)
	if err != nil {
		return err
	}
	return admitted.admit(ctx, !method.IsRead)
}

// toConnect is the one place where an error becomes a response.
func (g *Gateway) toConnect(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	if reason.Of(err) == "" {
		g.Logger.Error("a call failed", "error", err)
		err = reason.Internal.Errorf("the node failed to serve this call; its log says why")
	}
	return refusal(err)
}

func refusal(err error) *connect.Error {
	refused, _ := errors.AsType[*reason.Error](err)
	response := connect.NewError(refused.Reason.Code(), errors.New(refused.Message))
	response.Meta().Set(reason.Header, string(refused.Reason))
	info := &errdetails.ErrorInfo{Reason: string(refused.Reason), Domain: reason.Domain}
	if code := string(refused.CommandCode); code != "" {
		response.Meta().Set(reason.CodeHeader, code)
		info.Metadata = map[string]string{"code": code}
	}
	if detail, err := connect.NewErrorDetail(info); err == nil {
		response.AddDetail(detail)
	}
	return response
}
