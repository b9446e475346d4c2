{{- .RespHeader.Set "Content-Type" "application/atom+xml; charset=utf-8"}}
{{- $site := print (ph "http.request.scheme") "://" .Req.Host | html}}
{{- $posts := include "/parts/posts.txt" | fromJson -}}
<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
	<title>Riffle Flies</title>
	<id>{{$site}}/blog/</id>
	<link href="{{$site}}/blog/"/>
	<link rel="self" href="{{$site}}/blog/feed.xml"/>
	<author><name>Riffle Flies</name></author>
	<updated>{{(first $posts).date}}</updated>
	{{- range $posts}}
	<entry>
		<title>{{html .title}}</title>
		<id>{{$site}}{{html .url}}</id>
		<link href="{{$site}}{{html .url}}"/>
		<updated>{{.date}}</updated>
		<summary>{{html .summary}}</summary>
		{{- range .tags}}<category term="{{html .}}"/>{{end}}
	</entry>
	{{- end}}
</feed>
